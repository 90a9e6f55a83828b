#pragma once

// The memory that the daemon maps too.

#include "kernel/bpf/cmac.bpf.h"

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(map_flags, BPF_F_MMAPABLE);
  __uint(max_entries, 1);
  __uint(key_size, sizeof(__u32));
  __uint(value_size, sizeof(struct TransitShared));
} memory SEC(".maps");

// The verdicts of tcx. With the first, other programs and tc have the packet as if we were not
// there.
enum { kNext = -1, kDrop = 2 };

enum {
  kIpv6HeaderSize = 40,
  kHopByHop = 0,
  kIpv4Inside = 4,
  kIpv6Inside = 41,
  kRoutingHeader = 43
};

static __always_inline struct TransitShared* shared_memory(void) {
  const __u32 first = 0;
  return bpf_map_lookup_elem(&memory, &first);
}

// A daemon that is stopped or stuck could not take a key back.
static __always_inline int daemon_is_alive(const struct TransitShared* shared) {
  return bpf_ktime_get_coarse_ns() < shared->valid_until;
}

static __always_inline __u32 read_u16(const __u8* bytes) {
  return (__u32)bytes[0] << 8 | bytes[1];
}

// From the start of the IPv6 header, on any kind of link. Returns whether the bytes are there.
static __always_inline int read_packet(struct __sk_buff* packet, __u32 offset, void* to,
                                       __u32 size) {
  return bpf_skb_load_bytes_relative(packet, offset, to, size, BPF_HDR_START_NET) == 0;
}
