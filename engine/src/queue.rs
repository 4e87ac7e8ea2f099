//! The event list: a ladder queue with one rung.
//!
//! Far events are only dropped into buckets, and a bucket is sorted when its turn comes. Whatever
//! comes for a time that has been sorted goes to a heap, which is also all that a short list uses.
//! So the usual cost does not grow with the list, and the worst is that of a heap.

use std::{cmp::Reverse, collections::BinaryHeap, mem};

use crate::event::Event;

/// Up to this many events, the heap alone is fastest.
const SHORT: usize = 64;
/// About how many events a new bucket gets. Few large ones stay in the cache.
const BUCKET: u64 = 8;

#[derive(Debug, Default)]
pub(crate) struct Queue {
    near: BinaryHeap<Reverse<Event>>,
    /// The latest bucket, with its first event last.
    sorted: Vec<Event>,
    /// Each covers `1 << shift` ticks, from `base` on. Those before `next` have had their turn.
    /// A short list has none.
    buckets: Vec<Vec<Event>>,
    base: u64,
    shift: u32,
    next: usize,
    beyond: Vec<Event>,
    /// These are empty, and kept for their allocations.
    spare: Vec<Vec<Event>>,
    order: Vec<u64>,
}

impl Queue {
    #[inline]
    pub fn peek(&self) -> Option<&Event> {
        if self.near_is_first() {
            self.near.peek().map(|Reverse(it)| it)
        } else {
            self.sorted.last()
        }
    }

    #[inline]
    fn near_is_first(&self) -> bool {
        self.near.peek().is_some_and(|Reverse(near)| self.sorted.last().is_none_or(|it| near < it))
    }

    #[inline(always)]
    pub fn push(&mut self, event: Event) {
        let index = event.key.time.0.checked_sub(self.base).map(|it| (it >> self.shift) as usize);
        match index.filter(|&index| index >= self.next && !self.buckets.is_empty()) {
            Some(index) => self.drop_into(index, event),
            None => {
                self.near.push(Reverse(event));
                if self.buckets.is_empty() && self.near.len() > SHORT {
                    self.lengthen();
                }
            }
        }
    }

    #[cold]
    fn lengthen(&mut self) {
        self.beyond.extend(self.near.drain().map(|Reverse(it)| it));
        self.refill();
    }

    #[inline(always)]
    fn drop_into(&mut self, index: usize, event: Event) {
        let Some(bucket) = self.buckets.get_mut(index) else { return self.beyond.push(event) };
        if bucket.capacity() == 0 {
            *bucket = self.spare.pop().unwrap_or_default();
        }
        bucket.push(event);
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<Event> {
        let first = if self.near_is_first() {
            self.near.pop().map(|Reverse(it)| it)
        } else {
            self.sorted.pop()
        };
        if self.sorted.is_empty() && self.near.is_empty() && !self.buckets.is_empty() {
            self.refill();
        }
        first
    }

    /// Brings the earliest events forward, when there are none in front.
    fn refill(&mut self) {
        while self.sorted.is_empty() {
            let Some(bucket) = self.buckets.get_mut(self.next) else {
                if self.beyond.len() <= SHORT / 2 {
                    self.buckets.clear();
                    return self.near.extend(self.beyond.drain(..).map(Reverse));
                }
                self.spread();
                continue;
            };
            self.next += 1;
            if !bucket.is_empty() {
                let bucket = mem::take(bucket);
                self.sort(bucket);
            }
        }
    }

    /// Sorts words in place of events: each has the high bits of a time in the bucket, and an index.
    fn sort(&mut self, mut bucket: Vec<Event>) {
        let bits = usize::BITS - bucket.len().leading_zeros();
        let index = |word: &u64| (word & ((1 << bits) - 1)) as usize;
        let word = |(index, event): (usize, &Event)| {
            let time = (event.key.time.0 - self.base).unbounded_shl(u64::BITS - self.shift);
            time >> bits << bits | index as u64
        };
        self.order.extend(bucket.iter().enumerate().map(word));
        self.order.sort_unstable();
        for ties in self.order.chunk_by_mut(|a, b| a >> bits == b >> bits).filter(|it| it.len() > 1)
        {
            ties.sort_unstable_by_key(|word| &bucket[index(word)]);
        }
        self.sorted.extend(self.order.drain(..).rev().map(|it| mem::take(&mut bucket[index(&it)])));
        bucket.clear();
        self.spare.push(bucket);
    }

    /// Makes new buckets for the events beyond the old.
    fn spread(&mut self) {
        let events = mem::take(&mut self.beyond);
        let mut times = Vec::from_iter(events.iter().map(|event| event.key.time.0));
        // The last few stay beyond, or one far event would put all others in one bucket.
        let (_, &mut last, _) = times.select_nth_unstable(events.len() * 7 / 8);
        self.base = times.into_iter().min().unwrap_or(last);
        let width = (last - self.base) / (events.len() as u64).div_ceil(BUCKET);
        self.shift = u64::BITS - width.leading_zeros();
        self.buckets.resize_with(((last - self.base) >> self.shift) as usize + 1, Vec::new);
        self.next = 0;
        self.spare.truncate(self.buckets.len());
        for event in events {
            self.drop_into(((event.key.time.0 - self.base) >> self.shift) as usize, event);
        }
    }
}

#[test]
fn the_queue_gives_what_a_heap_does() {
    use crate::{Random, event::Key};

    for seed in 0..200 {
        let mut random = Random::new(seed, b"");
        let (mut queue, mut heap, mut now) = (Queue::default(), BinaryHeap::new(), 1000u64);
        let spread = 1 << random.below(40);
        for serial in 0..4000 {
            if random.below(100) < [80, 30, 55, 20][serial as usize / 1000] {
                let far = if random.below(200) == 0 { u64::MAX / 4 } else { 0 };
                let time =
                    (now + random.below(spread) as u64).saturating_sub(spread as u64 / 8).max(far);
                let key = Key {
                    time: federant_sdk::executor::Ticks(time),
                    depth: random.below(3) as u32,
                    ..Key::default()
                };
                let event = Event { key, serial, data: Default::default() };
                heap.push(Reverse(event.clone()));
                queue.push(event);
            } else {
                let first = queue.pop();
                now = first.as_ref().map_or(now, |it| it.key.time.0);
                assert_eq!(first, heap.pop().map(|Reverse(it)| it));
            }
            assert_eq!(queue.peek(), heap.peek().map(|Reverse(it)| it));
        }
    }
}
