//! What federates are promised, checked from their calls and callbacks alone.

mod delivery;
mod order;
mod progress;

pub use delivery::Delivery;
pub use order::Order;
pub use progress::Progress;
