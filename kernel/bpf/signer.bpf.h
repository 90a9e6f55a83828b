#pragma once

// Signs our entry of a trace in transit, as ioam/sign/signer.cc does for a chain of AES-CMACs.
//
// The kernel writes the entry between the two halves. As the packet comes in, the first marks it if
// the second will be able to sign it, and nftables then does not queue it for the daemon.

#include <bpf/bpf_endian.h>

#include "kernel/bpf/shared.bpf.h"

struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(max_entries, kTransitFlows);
  __type(key, struct TraceFlow);
  __type(value, struct TraceDecision);
} trace_flows SEC(".maps");

// RFC 9197 4.4 and docs/reference/ioam-formats.md. The first three are places in `headers`.
enum {
  kHeaderLengthAt = 1,
  kOptionLengthAt = 5,
  kNodeLengthAt = 10,
  kTraceAreaAt = 56,
  kMaxSigners = 32,
  kOneSegmentSize = 24,
};

struct TracedHeader {
  __u8 first_word[4];
  __u8 length[2];
  __u8 next_header;
  __u8 hop_limit;
  __u8 source[16];
  __u8 destination[16];
  __u8 headers[16];
} __attribute__((aligned(8)));

struct IntegrityOption {
  __u8 start[8];
  __u8 freshness[20];
  __u8 key_and_mac[8];
  __u32 signers;
  __u8 tag[16];
  __u8 rest[8];
} __attribute__((aligned(8)));

// What has been read of a packet. Sizes are in units of four bytes, as on the wire.
struct Traced {
  struct TracedHeader header;
  struct IntegrityOption integrity;
  __u32 area;
  __u32 entry;
  __u32 remaining;
};

// Null unless the daemon has signed a trace that is laid out just like this one.
static __always_inline const struct TraceDecision* read_trace(struct __sk_buff* packet,
                                                              struct Traced* traced) {
  const __u8* headers = traced->header.headers;
  if (!read_packet(packet, 0, &traced->header, sizeof traced->header) ||
      traced->header.next_header != kHopByHop ||
      read_u16(traced->header.length) < 8U * (headers[kHeaderLengthAt] + 1) + kOneSegmentSize) {
    return NULL;
  }
  traced->area = (__u8)(headers[kOptionLengthAt] - 10) / 4;
  traced->entry = headers[kNodeLengthAt] >> 3;
  traced->remaining = headers[kRemainingAt] & kRemainingBits;
  if (!read_packet(packet, kTraceAreaAt + 4 * traced->area, &traced->integrity,
                   sizeof traced->integrity)) {
    return NULL;
  }
  struct TraceFlow flow __attribute__((aligned(8)));
  COPY(flow.destination, traced->header.destination, 16, 8);
  COPY(flow.headers, headers, 16, 8);
  flow.headers[kRemainingAt] &= ~kRemainingBits;
  COPY(flow.integrity, traced->integrity.start, 8, 8);
  COPY(flow.key_and_mac, traced->integrity.key_and_mac, 8, 4);
  COPY(flow.rest, traced->integrity.rest, 8, 8);
  return bpf_map_lookup_elem(&trace_flows, &flow);
}

static __always_inline void mark_for_signing(struct __sk_buff* packet) {
  struct Traced traced = {};
  if (packet->mark != 0 || read_trace(packet, &traced) == NULL || traced.entry == 0) {
    return;
  }
  // Signing hop 0 would authenticate a seed of somebody else's choosing, as if we had sent it.
  const __u32 filled = traced.area - traced.remaining;
  if (traced.remaining < traced.area && traced.remaining >= traced.entry &&
      filled % traced.entry == 0 && filled / traced.entry < kMaxSigners) {
    packet->mark = kToBeSigned << 16 | traced.remaining;
  }
}

// The tag so far, the hop's number, and its entry.
static __always_inline int write_link(struct __sk_buff* packet, const struct Traced* traced,
                                      __u32 hop, struct Workspace* work) {
  __u64 rest = 4 * traced->entry - 4;
  asm volatile("" : "+r"(rest));  // so that the verifier sees this very bound
  COPY(work->bytes, traced->integrity.tag, 16, 8);
  work->bytes[19] = (__u8)hop;
  return rest <= kLongestSignedEntry - 4 &&
         read_packet(packet, kTraceAreaAt + 4 * traced->remaining, work->bytes + 20,
                     (__u32)rest + 4);
}

// Returns the counter for what has come of it.
static __always_inline __u64* sign(struct __sk_buff* packet, struct TransitShared* shared,
                                   __u32 remaining_before) {
  struct Traced traced = {};
  const struct TraceDecision* decision = read_trace(packet, &traced);
  struct Workspace* work = workspace();
  if (decision == NULL || work == NULL || traced.entry == 0) {
    return &shared->no_key;
  }
  // Or the newest entry is one that somebody upstream wrote, perhaps in our name.
  if (traced.remaining + traced.entry != remaining_before) {
    return &shared->ioam_off;
  }
  const __u32 hop = (traced.area - remaining_before) / traced.entry;
  const __u8* entry = work->bytes + 20;
  if (hop == 0 || hop >= kMaxSigners || !write_link(packet, &traced, hop, work) ||
      entry[1] != decision->node_id[1] || entry[2] != decision->node_id[2] ||
      entry[3] != decision->node_id[3]) {
    return &shared->not_our_entry;
  }
  const __u32 slot = decision->slot;
  struct CmacKey* key = bpf_map_lookup_elem(&keys, &slot);
  const __u8* tag = key != NULL ? cmac(key, work, 20 + 4 * traced.entry) : NULL;
  if (tag == NULL) {
    return &shared->no_key;
  }
  traced.integrity.signers |= bpf_htonl(1U << hop);
  COPY(traced.integrity.tag, tag, 16, 8);
  // IPv6 has cut off whatever followed the packet, so the rest is the link's header.
  const __u32 link_header = packet->len - kIpv6HeaderSize - read_u16(traced.header.length);
  const __u32 signers_at =
      kTraceAreaAt + 4 * traced.area + __builtin_offsetof(struct IntegrityOption, signers);
  return bpf_skb_store_bytes(packet, link_header + signers_at, &traced.integrity.signers, 20,
                             BPF_F_RECOMPUTE_CSUM) == 0
             ? &shared->signed_traces[slot % kTransitKeys]
             : &shared->no_key;
}
