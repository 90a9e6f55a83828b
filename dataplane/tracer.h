#pragma once

#include "dataplane/sampler.h"
#include "dataplane/user_packet.h"

namespace shinar::dataplane {

// The ingress of traces. A sampled packet carries its trace if it can. If it is too large, or must
// stay as it is, it goes on untouched and a companion carries the trace beside it.
class Tracer {
 public:
  explicit Tracer(Node& node) : node_(node) {}

  // After the settings have changed.
  void configure() { samplers_.assign(node_.settings().trace.size(), {}); }
  Action process(const Input& input, const Moment& now);

  // The kernel does not sample what is protected or steered, so these do, one segment at a time.
  // Returns the plan to protect it by, which has the trace too if that fits.
  TracePlan sample_protected(const UserPacket& packet, ByteView segment, const TracePlan& plan,
                             const Moment& now);
  void sample_steered(const UserPacket& packet);

 private:
  // Null unless the first rule for the packet traces it.
  const TraceRule* rule_for(const UserPacket& packet) const;
  bool picks(const TraceRule& rule, uint32_t weight = 1);
  std::optional<SkipReason> obstacle(const UserPacket& packet, const TraceRule& rule) const;
  bool add_trace(Transmission::Purpose purpose, const InnerPacket& inner, const TracePlan& plan,
                 const Moment& now);
  bool trace_segments(const UserPacket& packet, const TracePlan& plan, const Moment& now);
  void add_companion(const UserPacket& packet, const TracePlan& plan, const Moment& now);

  Node& node_;
  std::vector<Sampler> samplers_;
  Bytes buffer_;
};

}  // namespace shinar::dataplane
