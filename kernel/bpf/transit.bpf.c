// A transit router's work on heavy flows, in two tcx programs. docs/internals/data-plane.md says
// how they share it with the daemon.

#include "kernel/bpf/hop.bpf.h"
#include "kernel/bpf/signer.bpf.h"

// The kernel gives its ciphers only to a program that may be used under the GPL.
char terms[] SEC("license") = "Dual MIT/GPL";

enum { kIpv6EtherType = 0x86dd, kNextHeaderAt = 6, kForThisHost = 0 };

SEC("tc")
int arriving(struct __sk_buff* packet) {
  __u8 next_header = 0;
  if (packet->protocol != bpf_htons(kIpv6EtherType) ||
      !read_packet(packet, kNextHeaderAt, &next_header, 1) ||
      (next_header != kHopByHop && next_header != kRoutingHeader)) {
    return kNext;
  }
  // A frame with a VLAN's tag is another interface's.
  struct TransitShared* shared = shared_memory();
  if (shared == NULL || packet->pkt_type != kForThisHost || packet->vlan_present ||
      packet->gso_size != 0 || !daemon_is_alive(shared)) {
    return kNext;
  }
  if (next_header == kRoutingHeader) {
    return forward_steered(packet, shared);
  }
  mark_for_signing(packet);
  return kNext;
}

SEC("tc")
int leaving(struct __sk_buff* packet) {
  const __u32 mark = packet->mark;
  struct TransitShared* shared = mark >> 16 == kToBeSigned ? shared_memory() : NULL;
  if (shared != NULL) {
    packet->mark = 0;
    __sync_fetch_and_add(sign(packet, shared, mark & kRemainingBits), 1);
  }
  return kNext;
}
