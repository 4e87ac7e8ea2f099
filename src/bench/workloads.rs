//! What each federate of a benchmark does. Each sends to the next in a ring, and checks that all
//! it should get has come, whole and in order.

use std::{fmt, time::Instant};

use federant_sdk::{
    Callback, Federate, ParameterValues, Rti, SyncMode,
    fom::{Interaction, InteractionClassHandle, Module, ParameterHandle},
};
use serde::Serialize;

use super::Plan;
use crate::failure::{Failure, Result};

pub(super) const RATE: &str = "rate";
const PAYLOAD: usize = 64;
/// The logical time that the token of `sparse` takes for a hop.
const HOP: i64 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(super) enum Workload {
    /// At each step, each federate sends one timestamped interaction and advances by 1
    Lockstep,
    /// One token goes round, far apart in time; all make next-message requests
    Sparse,
    /// One federate sends reliable receive-order interactions to another, flat out
    Stream,
    /// Two federates bounce one receive-order interaction
    Pingpong,
}

impl Workload {
    pub fn sync(self) -> SyncMode {
        match self {
            Self::Lockstep | Self::Sparse => SyncMode::Timestamp,
            Self::Stream | Self::Pingpong => SyncMode::Receive,
        }
    }

    pub fn unit(self) -> &'static str {
        match self {
            Self::Lockstep => "steps",
            Self::Sparse => "hops",
            Self::Stream => "messages",
            Self::Pingpong => "round trips",
        }
    }

    /// About a second's worth over QUIC.
    pub fn default_count(self, federates: u16) -> u32 {
        match self {
            Self::Lockstep => (40_000 / u32::from(federates)).max(100),
            Self::Sparse | Self::Pingpong => 10_000,
            Self::Stream => 2_000_000,
        }
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

pub(super) async fn play(plan: Plan, rti: Rti, rank: u16) -> Result<()> {
    let Plan { workload, size, count } = plan;
    let (count, mut player) = (i64::from(count), Player::join(plan, &rti, rank).await?);
    let began = Instant::now();
    let expected = match workload {
        Workload::Lockstep => player.lockstep(count).await?,
        Workload::Sparse => player.sparse(count, rank.into(), size.into()).await?,
        Workload::Stream => player.stream(count, rank == 0).await?,
        Workload::Pingpong => player.pingpong(count, rank == 0).await?,
    };
    if rank == u16::from(workload == Workload::Stream) {
        player.federate.report_metric(RATE, count as f64 / began.elapsed().as_secs_f64());
    }
    if player.received != expected {
        return Err(Failure::Run(format!("{} of {expected} messages arrived", player.received)));
    }
    Ok(player.federate.resign().await?)
}

struct Player {
    federate: Federate,
    next: InteractionClassHandle,
    body: ParameterHandle,
    values: ParameterValues,
    sent: i64,
    received: i64,
}

/// Every eight bytes of a message hold its number.
fn payload(number: i64) -> [[u8; 8]; PAYLOAD / 8] {
    [number.to_le_bytes(); PAYLOAD / 8]
}

impl Player {
    async fn join(plan: Plan, rti: &Rti, rank: u16) -> Result<Self> {
        let class = |rank: u16| format!("Message.To{}", rank % plan.size);
        let message = Interaction::new("Message").parameter("body", "HLAopaqueData");
        let classes = (0..plan.size).map(|rank| Interaction::new(class(rank))).chain([message]);
        let module = classes.fold(Module::new("bench"), Module::interaction_class);
        let mut join = plan.join(rti, &format!("f{rank}")).module(module);
        if plan.workload.sync() == SyncMode::Timestamp {
            join = join.regulating(1).sync(SyncMode::Timestamp);
        }
        let mut federate = Federate::join(join).await?;
        let (own, next) = (
            federate.interaction_class(&class(rank))?,
            federate.interaction_class(&class(rank + 1))?,
        );
        federate.subscribe_interaction_class(own)?;
        federate.publish_interaction_class(next)?;
        let body = federate.parameter(own, "body")?;
        federate.start().await?;
        Ok(Self { federate, next, body, values: ParameterValues::new(), sent: 0, received: 0 })
    }

    async fn send(&mut self, time: Option<i64>) -> Result<()> {
        self.values.clear();
        self.values.set_bytes(self.body, payload(self.sent).as_flattened());
        self.sent += 1;
        Ok(match time {
            Some(time) => self.federate.send_at(self.next, &self.values, time).await,
            None => self.federate.send(self.next, &self.values).await,
        }?)
    }

    /// Returns whether the callback is a message.
    fn check(&mut self, callback: &Callback) -> Result<bool> {
        match callback {
            Callback::Receive(it)
                if it.values.bytes(self.body) == Some(payload(self.received).as_flattened()) =>
            {
                self.received += 1;
                Ok(true)
            }
            Callback::Receive(_) => {
                Err(Failure::Run(format!("message {} is wrong", self.received)))
            }
            Callback::FederateLeft { name, lost: Some(reason), .. } => {
                Err(Failure::Run(format!("`{name}` was lost: {reason}")))
            }
            _ => Ok(false),
        }
    }

    async fn receive(&mut self) -> Result<()> {
        loop {
            let callback = self.federate.next_callback().await?;
            if self.check(&callback)? {
                return Ok(());
            }
        }
    }

    async fn lockstep(&mut self, steps: i64) -> Result<i64> {
        for time in 1..=steps {
            self.send(Some(time)).await?;
            let grant = self.federate.advance_to(time).await?;
            grant.callbacks.iter().try_for_each(|callback| self.check(callback).map(drop))?;
        }
        Ok(steps)
    }

    async fn sparse(&mut self, hops: i64, rank: i64, size: i64) -> Result<i64> {
        let (end, mut now, mut holds_token) = (hops * HOP + 1, 0, rank == 0);
        while now < end {
            if holds_token && now + HOP < end {
                self.send(Some(now + HOP)).await?;
            }
            let grant = self.federate.next_message(end).await?;
            now = grant.time.as_i64().unwrap_or(end);
            holds_token = grant
                .callbacks
                .iter()
                .try_fold(false, |any, it| Ok::<_, Failure>(self.check(it)? || any))?;
        }
        Ok((hops + (size - rank) % size) / size)
    }

    async fn stream(&mut self, messages: i64, sends: bool) -> Result<i64> {
        for _ in 0..messages {
            if sends { self.send(None).await? } else { self.receive().await? }
        }
        Ok(if sends { 0 } else { messages })
    }

    async fn pingpong(&mut self, round_trips: i64, serves: bool) -> Result<i64> {
        for stroke in 0..2 * round_trips {
            if (stroke % 2 == 0) == serves {
                self.send(None).await?
            } else {
                self.receive().await?
            }
        }
        Ok(round_trips)
    }
}
