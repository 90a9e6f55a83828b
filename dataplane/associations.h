#pragma once

#include "dataplane/node.h"
#include "protect/key_lender.h"

namespace shinar::dataplane {

// The security associations of both directions, kept in line with the keys and the rules.
class Associations {
 public:
  explicit Associations(Node& node);

  // After the settings have changed.
  void configure(Time now);
  void keys_changed(const RouterId& router, Time now);
  // Returns whether it was about an association.
  bool take_control(const RouterId& from, const ioam::Control& control, Time now);
  // For one that the kernel has lost. A new one is negotiated.
  void end(protect::Association& association, Time now);
  Time advance(const Moment& now);

  protect::Outbound outbound;
  protect::Inbound inbound;
  Protector protector;

 private:
  void prepare_keys(const Moment& now);
  void take_key_share(const RouterId& from, const protect::KeyShareMessage& message, Time now);

  Node& node_;
  protect::KeyLender lender_;
  Time next_tending_{};
};

}  // namespace shinar::dataplane
