#pragma once

// A transit hop of a steered packet, as policy/packet/hop.cc has it. It only ever forwards what the
// daemon would. All else, and whatever is to be refused, it leaves to the daemon as it came.

#include <bpf/bpf_endian.h>

#include "kernel/bpf/shared.bpf.h"

struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(max_entries, kTransitFlows);
  __type(key, struct HopFlow);
  __type(value, struct HopDecision);
} hop_flows SEC(".maps");

// docs/reference/policy-formats.md.
enum {
  kEthernetSize = 14,
  kMaxHops = 16,
  kFirstHopLimit = 64,
  kSegmentRouting = 4,
  kReplyProtocol = 253,
  kRouterIdAt = 6,
  kValidationTlv = 252,
  kPaddingTlv = 4,
  kTlvHeaderSize = 28,
  kLockAttempts = 16,
};

struct RoutedHeader {
  __u8 first_word[4];
  __u8 length[2];
  __u8 next_header;
  __u8 hop_limit;
  __u8 source[16];
  __u8 destination[16];
  // RFC 8754 2.
  __u8 protocol;
  __u8 routing_length;
  __u8 routing_type;
  __u8 left;
  __u8 last_entry;
  __u8 flags_and_tag[3];
} __attribute__((aligned(8)));

// The next segment, the present one, and the one before.
struct Segments {
  __u8 next[16];
  __u8 present[16];
  __u8 previous[16];
} __attribute__((aligned(8)));

struct TlvStart {
  __u8 type;
  __u8 length;
  __u8 version;
  __u8 flags;
  __u8 timestamp[8];
} __attribute__((aligned(4)));

struct HopField {
  __u8 key_id[4];
  __u8 index[2];
  __u8 proof[4];
} __attribute__((aligned(2)));

// What has been read of a packet.
struct Steered {
  struct RoutedHeader header;
  struct Segments segments;
  // In this order, the timestamp and the proof start at whole words.
  __u32 field_at;
  struct TlvStart tlv;
  __u16 unused;
  struct HopField field;
  __u32 size;  // from the IPv6 header on
};

static __always_inline int same_address(const __u8* one, const __u8* other) {
  const __u64* first = (const __u64*)one;
  const __u64* second = (const __u64*)other;
  return first[0] == second[0] && first[1] == second[1];
}

static __always_inline int read_routed(struct __sk_buff* packet, __u32 offset, void* to,
                                       __u32 size) {
  return bpf_skb_load_bytes(packet, kEthernetSize + offset, to, size) == 0;
}

// Returns whether it is a whole packet with another segment to go to.
static __always_inline int read_segments(struct __sk_buff* packet, struct Steered* steered) {
  struct RoutedHeader* header = &steered->header;
  if (!read_routed(packet, 0, header, sizeof *header) || header->first_word[0] >> 4 != 6 ||
      header->routing_type != kSegmentRouting || header->last_entry >= kMaxHops ||
      header->left == 0 || header->left > header->last_entry) {
    return 0;
  }
  steered->size = kIpv6HeaderSize + read_u16(header->length);
  if (packet->len != kEthernetSize + steered->size ||
      sizeof *header + 8 * header->routing_length > steered->size ||
      !read_routed(packet, sizeof *header + 16 * (header->left - 1), &steered->segments,
                   sizeof steered->segments)) {
    return 0;
  }
  if (header->left == header->last_entry) {
    COPY(steered->segments.previous, header->source, 16, 8);
  }
  return same_address(steered->segments.present, header->destination);
}

// Returns whether our TLV is the only one, but for the padding that Shinar writes.
static __always_inline int read_tlv(struct __sk_buff* packet, struct Steered* steered) {
  const struct RoutedHeader* header = &steered->header;
  const __u32 hops = header->last_entry + 1;
  const __u32 start = sizeof *header + 16 * hops;
  const __u32 size = kTlvHeaderSize + sizeof steered->field * hops;
  const __u32 padding = -size % 8;
  __u8 pad[2] = {kPaddingTlv, (__u8)(padding - 2)};
  steered->field_at = start + kTlvHeaderSize + sizeof steered->field * header->left;
  return sizeof *header + 8 * header->routing_length == start + size + padding &&
         read_routed(packet, start, &steered->tlv, sizeof steered->tlv) &&
         steered->tlv.type == kValidationTlv && steered->tlv.length == size - 2 &&
         steered->tlv.version == 1 &&
         (padding == 0 || read_routed(packet, start + size, pad, sizeof pad)) &&
         pad[0] == kPaddingTlv && pad[1] == (__u8)(padding - 2) &&
         read_routed(packet, steered->field_at, &steered->field, sizeof steered->field);
}

// FABRID equation 6.
static __always_inline int index_is_known(const struct Steered* steered,
                                          const struct HopDecision* decision, struct CmacKey* key) {
  struct Workspace* work = workspace();
  if (work == NULL) {
    return 0;
  }
  COPY(work->bytes, steered->tlv.timestamp, 8, 8);
  if (encrypt(key, work, 1) != 0) {
    return 0;
  }
  const __u16 index = *(const __u16*)steered->field.index ^ *(const __u16*)work->bytes;
  const __u16* known = (const __u16*)decision->indices;
  return (index == known[0]) | (index == known[1]) | (index == known[2]) | (index == known[3]);
}

// FABRID equation 7. If the validation field is right, the proof takes its place in `steered`.
static __always_inline int validate(struct Steered* steered, const struct HopFlow* flow,
                                    const struct HopDecision* decision, struct CmacKey* key) {
  struct Workspace* work = workspace();
  if (work == NULL) {
    return 0;
  }
  __u8* text = work->bytes;
  COPY(text, steered->tlv.timestamp, 8, 8);
  COPY(text + 8, flow->ingress, 8, 8);
  COPY(text + 16, flow->previous, 8, 8);
  COPY(text + 24, flow->next, 8, 8);
  COPY(text + 32, steered->segments.present + 14, 2, 2);
  COPY(text + 34, steered->header.length, 2, 2);
  text[36] = steered->header.left;
  text[37] = steered->header.last_entry + 1;
  COPY(text + 38, decision->edition, 4, 2);
  COPY(text + 42, steered->field.index, 2, 2);
  const __u8* mac = cmac(key, work, 44);
  __u32 claimed = 0;
  COPY(&claimed, steered->field.proof, sizeof claimed, 4);
  // One comparison of a whole word, so its time says nothing of the bytes.
  if (mac == NULL || *(const __u32*)mac != claimed) {
    return 0;
  }
  COPY(steered->field.proof, mac + 4, 4, 4);
  return 1;
}

static __always_inline int is_fresh(const struct Steered* steered, struct TransitShared* shared,
                                    __u32 slot) {
  __u64 stamp = 0;
  COPY(&stamp, steered->tlv.timestamp, sizeof stamp, 8);
  const __s64 time = (__s64)bpf_be64_to_cpu(stamp);
  const __s64 now = (__s64)bpf_ktime_get_tai_ns() + shared->clock_offset;
  if (time < now - shared->tolerance || time >= now + shared->tolerance) {
    return 0;
  }
  struct TransitLedger* ledger = &shared->ledgers[slot % kTransitKeys];
  for (int attempt = 1; __sync_lock_test_and_set(&ledger->lock, 1) != 0; ++attempt) {
    if (attempt == kLockAttempts) {
      return 0;
    }
  }
  const int fresh = enter_in_ledger(ledger, time);
  ledger->by_the_kernel += (__u64)fresh;
  __sync_lock_test_and_set(&ledger->lock, 0);
  return fresh;
}

static __always_inline int write_routed(struct __sk_buff* packet, __u32 offset, const void* from,
                                        __u32 size) {
  return bpf_skb_store_bytes(packet, kEthernetSize + offset, from, size, BPF_F_RECOMPUTE_CSUM) == 0;
}

// RFC 8754 4.3.1.1.
static __always_inline int send_on(struct __sk_buff* packet, struct Steered* steered,
                                   const struct HopDecision* decision) {
  struct RoutedHeader* header = &steered->header;
  struct bpf_redir_neigh neighbour = {.nh_family = 10};  // AF_INET6
  COPY(neighbour.ipv6_nh, decision->gateway, 16, 4);
  --header->left;
  --header->hop_limit;
  COPY(header->destination, steered->segments.next, 16, 8);
  return write_routed(packet, 0, header, sizeof *header)
             ? (int)bpf_redirect_neigh(decision->out, &neighbour, sizeof neighbour, 0)
             : kDrop;
}

static __always_inline int return_reply(struct __sk_buff* packet, struct Steered* steered,
                                        struct HopFlow* flow) {
  const struct RoutedHeader* header = &steered->header;
  if (header->routing_length != 2 * (header->last_entry + 1) || header->hop_limit <= 1 ||
      !read_routed(packet, sizeof *header + kRouterIdAt, flow->ingress, 8)) {
    return kNext;
  }
  const struct HopDecision* decision = bpf_map_lookup_elem(&hop_flows, flow);
  return decision != NULL && steered->size <= decision->mtu ? send_on(packet, steered, decision)
                                                            : kNext;
}

static __always_inline int forward_steered(struct __sk_buff* packet, struct TransitShared* shared) {
  struct Steered steered = {};
  struct HopFlow flow __attribute__((aligned(8))) = {.in = packet->ifindex};
  const struct RoutedHeader* header = &steered.header;
  if (!read_segments(packet, &steered)) {
    return kNext;
  }
  COPY(flow.destination, header->destination, 16, 8);
  COPY(flow.next, steered.segments.next + kRouterIdAt, 8, 2);
  if (header->protocol == kReplyProtocol) {
    return return_reply(packet, &steered, &flow);
  }
  // A probe is for the daemon to see.
  if ((header->protocol != kIpv4Inside && header->protocol != kIpv6Inside) ||
      header->hop_limit + header->last_entry - header->left != kFirstHopLimit ||
      !read_tlv(packet, &steered)) {
    return kNext;
  }
  COPY(flow.ingress, header->source + kRouterIdAt, 8, 2);
  COPY(flow.previous, steered.segments.previous + kRouterIdAt, 8, 2);
  COPY(flow.key_id, steered.field.key_id, 4, 2);
  const struct HopDecision* decision = bpf_map_lookup_elem(&hop_flows, &flow);
  if (decision == NULL || steered.size > decision->mtu) {
    return kNext;
  }
  const __u32 slot = decision->slot;
  struct CmacKey* key = bpf_map_lookup_elem(&keys, &slot);
  if (key == NULL || !validate(&steered, &flow, decision, key) ||
      !index_is_known(&steered, decision, key) || !is_fresh(&steered, shared, slot)) {
    return kNext;
  }
  return write_routed(packet, steered.field_at, &steered.field, sizeof steered.field)
             ? send_on(packet, &steered, decision)
             : kDrop;
}
