//! What Federant's RTI and SDK share: time, handles, errors, messages and links.
