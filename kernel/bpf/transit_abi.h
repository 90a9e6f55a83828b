#pragma once

// What transit.bpf.c and the daemon share. It is C, and has no padding that is not named, since
// keys are compared as bytes. Fields that are arrays of bytes are as they are on the wire.
// NOLINTBEGIN(modernize-avoid-c-arrays, performance-enum-size)

#include <linux/types.h>

enum {
  kTransitKeys = 16,
  kTransitFlows = 256,
  // Together, as many as the daemon's own filter remembers. A bucket is one line of the cache.
  kLedgerBuckets = 512,
  kTimesPerBucket = 8,
  // The longest entry of a trace that is signed here, which makes a message of four blocks.
  kLongestSignedEntry = 44,
  // The upper half of the mark on a trace that is to be signed as it leaves. The lower half is its
  // RemainingLen as it came.
  kToBeSigned = 0x1a2a,
  // Where RemainingLen is in the `headers` of a TraceFlow.
  kRemainingAt = 11,
  kRemainingBits = 0x7f,
};

// A steered packet, by all that decides its way. A reply has no `previous` and no `key_id`.
struct HopFlow {
  __u8 destination[16];
  __u8 ingress[8];
  __u8 previous[8];
  __u8 next[8];
  __u8 key_id[4];
  __u32 in;
};

struct HopDecision {
  __u32 slot;  // of its key; past the last for a reply
  __u32 out;
  __u32 mtu;
  __u8 gateway[16];
  __u8 edition[4];
  __u8 indices[4][2];  // the policy indices that the daemon has let pass, in the clear
};

// A trace, by all that does not change from packet to packet.
struct TraceFlow {
  __u8 destination[16];
  __u8 headers[16];  // of Hop-by-Hop, the option and the trace, with no RemainingLen
  __u8 integrity[8];
  __u8 key_and_mac[8];
  __u8 rest[8];  // the padding, and the start of the routing header
};

struct TraceDecision {
  __u32 slot;
  __u8 node_id[4];  // after a zero
};

// The timestamps of the latest packets that have been forwarded under one key, by the kernel or the
// daemon. Whoever holds the lock may read and write the rest.
struct TransitLedger {
  __u32 lock;
  __u32 unused[11];
  __s64 newest;
  __u64 by_the_kernel;
  __s64 times[kLedgerBuckets][kTimesPerBucket];
};

// Whether the clocks have jumped ahead. A ledger cannot tell the times that they have skipped from
// those that it has forgotten, and would refuse them all if the clocks came back.
static inline __attribute__((always_inline)) int leaps_ahead(const struct TransitLedger* ledger,
                                                             __s64 time) {
  const __s64 ten_seconds = 10000000000;  // a key that is idle for so long has left the kernel
  return time - ten_seconds > ledger->newest;
}

// The one rule for duplicates. A time takes the place of the oldest in its bucket, so whatever has
// been forgotten is no later than all that is left there. Returns whether it is new.
static inline __attribute__((always_inline)) int enter_in_ledger(struct TransitLedger* ledger,
                                                                 __s64 time) {
  const __u64 golden_ratio = 0x9e3779b97f4a7c15;  // its multiples spread most evenly
  __s64* times = ledger->times[((__u64)time * golden_ratio >> 55) % kLedgerBuckets];
  // The bucket is in rising order.
  if (time <= times[0] || leaps_ahead(ledger, time)) {
    return 0;
  }
  for (int place = 1; place < kTimesPerBucket; ++place) {
    if (times[place] == time) {
      return 0;
    }
  }
  int place = 0;
  for (; place + 1 < kTimesPerBucket && times[place + 1] < time; ++place) {
    times[place] = times[place + 1];
  }
  times[place] = time;
  if (time > ledger->newest) {
    ledger->newest = time;
  }
  return 1;
}

struct TransitShared {
  // By CLOCK_MONOTONIC, in nanoseconds. After it, every packet is left to the daemon.
  __u64 valid_until;
  __s64 clock_offset;  // the daemon's time of day less CLOCK_TAI
  __s64 tolerance;     // of a steered packet's timestamp
  __u64 ioam_off;
  __u64 not_our_entry;
  __u64 no_key;
  __u64 unused[2];
  __u64 signed_traces[kTransitKeys];
  struct TransitLedger ledgers[kTransitKeys];
};

// For the program set_key. With `present` zero, the slot is wiped.
struct TransitKeyRequest {
  __u32 slot;
  __u32 present;
  __u8 secret[16];
  __u8 subkeys[32];  // RFC 4493 2.3
};

// NOLINTEND(modernize-avoid-c-arrays, performance-enum-size)
