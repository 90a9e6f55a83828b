#pragma once

#include "babeld/datapath/transit_flows.h"
#include "crypto/aes.h"
#include "kernel/bpf/ledger.h"
#include "kernel/bpf/transit_program.h"

namespace shinar {

// One key in the kernel, and the flows that depend on it. They all leave with this object.
class TransitKey {
 public:
  // What the daemon has done with a relayed packet.
  struct Relay {
    NextHop via;
    uint32_t mtu = 0;
    uint32_t edition = 0;
  };

  // The kernel will forward only packets that are newer than `newest`.
  TransitKey(const kernel::TransitProgram& program, uint32_t slot, const Secret<16>& secret,
             int64_t newest);
  ~TransitKey();
  TransitKey(const TransitKey&) = delete;
  TransitKey& operator=(const TransitKey&) = delete;

  uint32_t slot() const { return slot_; }
  bool has_secret(const Secret<16>& secret) const {
    return equal_in_constant_time(ByteView(secret_), ByteView(secret));
  }
  kernel::Ledger& ledger() { return ledger_; }
  // The packets that the kernel has forwarded or signed since the last call.
  uint64_t take_count();

  // Whether add() would tell the kernel something new.
  bool lacks(const RelayedPacket& packet) const;
  bool lacks(const TraceFlow& flow) const;
  void add(const RelayedPacket& packet, const Relay& relay);
  void add(const TraceFlow& flow, uint32_t node_id);
  void forget_flows();
  void forget_replies();
  template <class Predicate>
  bool comes_only_by(Predicate allowed) const {
    return std::ranges::all_of(hops_, [&](const Hop& hop) { return allowed(hop.flow.in); });
  }
  // Whether packets from the router before that one's are known to come by another way.
  bool came_another_way(const RelayedPacket& packet) const;

 private:
  static constexpr size_t kMaxFlows = kTransitFlows / kTransitKeys;
  struct Hop {
    HopFlow flow;
    Relay relay;
    bool is_reply;
    std::vector<uint16_t> indices;
  };

  uint16_t index_of(const RelayedPacket& packet) const;
  size_t place_of(const HopFlow& flow) const;

  const kernel::TransitProgram& program_;
  uint32_t slot_;
  Secret<16> secret_;
  AesCbcMac cipher_;
  kernel::Ledger ledger_;
  bool usable_ = false;
  uint64_t counted_ = 0;
  std::vector<Hop> hops_;
  std::vector<TraceFlow> traces_;
};

}  // namespace shinar
