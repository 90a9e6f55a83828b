#pragma once

#include "dataplane/application_memory.h"
#include "dataplane/associations.h"
#include "dataplane/steering.h"
#include "dataplane/tracer.h"

namespace shinar::dataplane {

// Sends what `protect` and `steer` select. It fails closed: a packet passes bare only where a rule
// says that it may.
class Ingress {
 public:
  Ingress(Node& node, Tracer& tracer, Protector& protector, std::optional<Steering>& steering)
      : node_(node), tracer_(tracer), protector_(protector), steering_(steering) {}

  // After the settings have changed.
  void configure();
  // Protected packets have their bytes only after finish(). Keys must not change meanwhile.
  Action process(const Input& input, const Moment& now);
  void finish();

 private:
  // Returns whether nftables may have queued the packet only because it could not classify it.
  bool complete_facts(UserPacket& packet, Time now);
  bool may_authenticate(const ProtectRule& rule, const Input& input) const;
  bool ours_to_deliver(const net::Selector& selector, const UserPacket& packet) const;
  // Calls `send` with each segment or fragment that fits, until it returns false. The sender is
  // told of a packet that is too big.
  template <class Send>
  void cut_to_fit(const UserPacket& packet, size_t room, Time now, Send send);
  Action in_place_of(const UserPacket& packet, size_t first) const;

  // Nothing if the packet is left to the protect rules.
  std::optional<Action> steer(const UserPacket& packet, const SteerRule& rule,
                              const ProtectRule* protect, const Moment& now);
  Action send_along(policy::PathState& state, const UserPacket& packet, bool authenticated,
                    const Moment& now);
  Action protect(const UserPacket& packet, const ProtectRule& rule, const Moment& now);
  std::optional<Unsent> seal(const UserPacket& packet, ByteView segment, const ProtectRule& rule,
                             const Moment& now);
  void log_transit(const UserPacket& packet, const ProtectRule& rule);
  Action unsent(const UserPacket& packet, Unsent cause);

  Node& node_;
  Tracer& tracer_;
  Protector& protector_;
  std::optional<Steering>& steering_;
  bool selects_applications_ = false;
  bool selects_owners_ = false;
  ApplicationMemory memory_;
  std::vector<Sampler> export_samplers_;
  std::vector<size_t> sealing_;  // where the protector's packets belong in the outbox
  Bytes buffer_;
};

}  // namespace shinar::dataplane
