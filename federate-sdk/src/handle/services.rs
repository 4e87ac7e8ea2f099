//! The services that can wait. Each is written once, as the body of a future, and becomes both an
//! `async fn` of the one handle and a plain `fn` of the other.

use std::{
    ops::{Deref, DerefMut},
    time::Duration,
};

use federant_fom::{AttributeHandle, InteractionClassHandle, ObjectClassHandle};
use federant_protocol::{
    FederateHandle, ObjectHandle, Result, Stamp, Time,
    message::{Objects, Request},
    status::FederationStatus,
};

use super::{Federate, Member, Style, blocking, waiter::finish, waits};
use crate::{
    Advance, AttributeValues, Callback, Federation, Grant, Join, ParameterValues, ResignAction,
    Rti,
    ambassador::{Ambassador, Outlook, Speculation, Window},
    executor::Stretch,
};

macro_rules! services {
    ($(
        $(#[$attribute:meta])*
        fn $name:ident($member:ident $(, $argument:ident: $type:ty)*) -> $output:ty $body:block
    )*) => {
        impl Federate {$(
            $(#[$attribute])*
            pub async fn $name(&mut self $(, $argument: $type)*) -> Result<$output> {
                let $member = &mut self.0;
                $body
            }
        )*}

        impl blocking::Federate {$(
            $(#[$attribute])*
            pub fn $name(&mut self $(, $argument: $type)*) -> Result<$output> {
                let $member = &mut self.0;
                finish(async move $body)
            }
        )*}
    };
}

/// The services that begin or end a membership, and what else both handles have.
macro_rules! lifecycle {
    ($handle:ty, $style:expr, $($async:ident)?, |$future:ident| $run:expr) => {
        impl $handle {
            /// Connects to the RTI, joins, and takes the time roles asked for.
            pub $($async)? fn join(join: Join) -> Result<Self> {
                let $future = Member::join($style, join);
                $run.map(Self)
            }

            /// Resigns, and deletes this federate's objects.
            pub $($async)? fn resign(self) -> Result<()> {
                let $future = self.0.report_and_leave(ResignAction::DeleteObjects);
                $run
            }

            /// Resigns. It returns once the RTI has everything that this federate has sent.
            pub $($async)? fn resign_with(self, action: ResignAction) -> Result<()> {
                let $future = self.0.report_and_leave(action);
                $run
            }

            /// Creates a federation that lasts, with or without members, until it is destroyed.
            pub $($async)? fn create_federation(rti: &Rti, federation: Federation) -> Result<()> {
                let $future = rti.open($style, &federation.name, Request::Create(federation.charter), false);
                $run.map(drop)
            }

            /// Where every federate of an RTI stands, and who waits for whom. It needs no joining.
            pub $($async)? fn status(rti: &Rti) -> Result<Vec<FederationStatus>> {
                let $future = waits::status($style, rti);
                $run
            }

            /// Has a member lost at once, for one that is known to be dead or stuck. The others, and
            /// it, are told the reason. It needs no joining.
            pub $($async)? fn expel(rti: &Rti, federation: &str, federate: &str, reason: &str) -> Result<()> {
                let request = Request::Expel { federate: federate.to_owned(), reason: reason.to_owned() };
                let $future = rti.open($style, federation, request, false);
                $run.map(drop)
            }

            /// Destroys a federation that has no members.
            pub $($async)? fn destroy_federation(rti: &Rti, name: &str) -> Result<()> {
                let $future = rti.open($style, name, Request::Destroy, false);
                $run.map(drop)
            }
        }

        impl Deref for $handle {
            type Target = Member;

            fn deref(&self) -> &Member {
                &self.0
            }
        }

        impl DerefMut for $handle {
            fn deref_mut(&mut self) -> &mut Member {
                &mut self.0
            }
        }
    };
}

lifecycle!(Federate, Style::Async, async, |future| future.await);
lifecycle!(blocking::Federate, Style::Blocking, , |future| finish(future));

services! {
    /// Waits until everyone on the [roster](Join::roster) has called this too. Call it after
    /// declaring, and nobody misses a first message. A paced federation's clock starts here.
    ///
    /// # Errors
    ///
    /// After the [timeout](Join::start_timeout), with the names of the absentees.
    fn start(member) -> () {
        member.start().await
    }

    /// Opens a synchronization point for these members or, if there are none, for all who are
    /// present or join while it is open.
    fn register_synchronization_point(
        member, label: &str, tag: &[u8], among: &[FederateHandle]
    ) -> () {
        member.act(|ambassador| ambassador.register_point(label, tag, among))?;
        member.reply().await
    }

    /// Registers an object under a name that no other has. That takes a round trip.
    fn register_object(member, class: ObjectClassHandle, name: &str) -> ObjectHandle {
        let object = member.spend(|it| it.register(class, Some(name))).await?;
        member.reply().await.map(|()| object)
    }

    /// Registers an object without a round trip. Its name is made of this federate's and a count.
    fn register_unnamed_object(member, class: ObjectClassHandle) -> ObjectHandle {
        member.spend(|it| it.register(class, None)).await
    }

    /// Updates attributes, in receive order.
    fn update(member, object: ObjectHandle, values: &AttributeValues) -> () {
        member.spend(|it| it.update(object, values, None)).await
    }

    /// Updates attributes at a time: in timestamp order if the object model says so and this
    /// federate is regulating, and then no earlier than [`Member::earliest_time`].
    fn update_at(member, object: ObjectHandle, values: &AttributeValues, time: impl Into<Time>) -> () {
        let time = time.into();
        member.spend(|it| it.update(object, values, stamp(it, time)?)).await
    }

    /// Sends an interaction, in receive order.
    fn send(member, class: InteractionClassHandle, values: &ParameterValues) -> () {
        member.spend(|it| it.send(class, values, None)).await
    }

    /// Sends an interaction at a time, in the order that [`update_at`](Self::update_at) describes.
    fn send_at(
        member, class: InteractionClassHandle, values: &ParameterValues, time: impl Into<Time>
    ) -> () {
        let time = time.into();
        member.spend(|it| it.send(class, values, stamp(it, time)?)).await
    }

    /// Deletes an object, in receive order. Its updates that are still queued are delivered first.
    fn delete_object(member, object: ObjectHandle) -> () {
        member.spend(|it| it.delete(object, None)).await
    }

    /// Deletes an object at a time: in timestamp order if this federate is regulating.
    fn delete_object_at(member, object: ObjectHandle, time: impl Into<Time>) -> () {
        let time = time.into();
        member.spend(|it| it.delete(object, stamp(it, time)?)).await
    }

    /// Asks an object's owner for the current values of attributes.
    fn request_update(member, object: ObjectHandle, attributes: &[AttributeHandle]) -> () {
        member.spend(|it| it.request_update(Objects::One(object), attributes)).await
    }

    /// Asks for the current values of attributes in every object of a class and its subclasses.
    fn request_class_update(member, class: ObjectClassHandle, attributes: &[AttributeHandle]) -> () {
        member.spend(|it| it.request_update(Objects::Class(class), attributes)).await
    }

    /// Waits for the next callback.
    fn next_callback(member) -> Callback {
        loop {
            if let Some(callback) = member.callback(None).await? {
                return Ok(callback);
            }
        }
    }

    /// Waits for the next callback, but no longer than `timeout`, which may be zero.
    fn next_callback_within(member, timeout: Duration) -> Option<Callback> {
        member.callback(member.now().checked_add(timeout)).await
    }

    /// Waits for the next callback, or returns `None` once a paced federation's clock is at `time`.
    fn next_callback_before(member, time: impl Into<Time>) -> Option<Callback> {
        member.callback_before(time.into()).await
    }

    /// Advances to a time, and returns the callbacks on the way: [`Advance::To`] in one call.
    fn advance_to(member, time: impl Into<Time>) -> Grant {
        member.grant(Some((Advance::To, time.into()))).await
    }

    /// Advances to the next message, but not beyond `time`: [`Advance::NextMessage`] in one call.
    fn next_message(member, time: impl Into<Time>) -> Grant {
        member.grant(Some((Advance::NextMessage, time.into()))).await
    }

    /// Waits until the advance or the roles that have been requested are granted.
    fn wait_for_grant(member) -> Grant {
        member.grant(None).await
    }

    /// The greatest available logical time (GALT): no ordered message before it is still to come.
    /// It is `None` if no other federate regulates. That takes a round trip.
    fn galt(member) -> Option<Time> {
        Ok(member.galt_and_lits().await?.0)
    }

    /// The least incoming timestamp (LITS): GALT, or the first queued message's if that is earlier.
    fn lits(member) -> Option<Time> {
        Ok(member.galt_and_lits().await?.1)
    }

    /// A next-message request for an executor, which hands over all that is safe beyond the grant.
    #[doc(hidden)]
    fn next_window(member, done: Stretch, callbacks: &mut Vec<Callback>) -> Window {
        member.window(done, callbacks).await
    }

    /// Sends, says where a speculating executor stands, and hands over what has come.
    #[doc(hidden)]
    fn speculate(member, speculation: Speculation, callbacks: &mut Vec<Callback>) -> Outlook {
        member.outlook(speculation, callbacks).await
    }

    /// `send_at` with a depth.
    #[doc(hidden)]
    fn send_stamped(member, class: InteractionClassHandle, values: &ParameterValues, at: Stamp) -> () {
        member.spend(|it| it.send(class, values, Some(at))).await
    }

    /// `update_at` with a depth.
    #[doc(hidden)]
    fn update_stamped(member, object: ObjectHandle, values: &AttributeValues, at: Stamp) -> () {
        member.spend(|it| it.update(object, values, Some(at))).await
    }
}

fn stamp(ambassador: &Ambassador, time: Time) -> Result<Option<Stamp>> {
    ambassador.timebase().kind.ticks(time).map(|ticks| Some(Stamp::at(ticks)))
}
