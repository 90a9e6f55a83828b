#pragma once

#include "dataplane/link_prover.h"
#include "dataplane/stretch_prover.h"
#include "policy/path_manager.h"

namespace shinar::dataplane {

class LossMeter;

// A router's part in FABRID: the paths of its own packets, and its work as a hop of others'. It
// sends only over links and stretches whose far end has proven its identity.
class Steering {
 public:
  // The keys must include an identity.
  Steering(Node& node, LossMeter& loss_meter, const Moment& now);

  // After the settings, our statement or a router's keys have changed.
  void configure(const Moment& now);
  void follow_own_statement();
  void keys_changed(const RouterId& router);
  void take_trace_result(const RouterId& from, uint64_t nonce, const ioam::TraceResult& result);
  Time advance(const Moment& now);

  // As the ingress. Returns false if a key or the first link is missing. finish() adds the MACs.
  bool send(policy::PathState& state, const policy::InnerPacket& inner, const Moment& now);
  // A probe with that payload, for `babelctl trace`. Returns its next hop if it was sent.
  std::optional<NextHop> send_probe_along(std::span<const policy::Step> steps, ByteView payload,
                                          uint64_t id, const Moment& now);

  // As a hop. Packets are checked together, so their actions are set only by finish().
  void process(const Input& input, Action& action, Time now);
  void finish(const Moment& now);
  // Once the outbox has been sent, notes which packets have been delivered. Only those are then
  // confirmed, by answer().
  void settle();
  void answer(Time now);

  policy::PathManager& paths() { return paths_; }
  policy::StatementDatabase& database() { return database_; }

 private:
  void follow_stretches();
  const policy::OwnLink* way_to(const RouterId& router, uint16_t link, bool stretch) const;
  void send_probe(const policy::Routed& probe, uint16_t link);
  void send_reply(const policy::Routed& reply, Transmission::Envelope envelope);
  Action take_reply(const policy::Routed& reply, uint32_t in, Time now);
  bool ends_here(const policy::Routed& packet);
  Action deliver(policy::Hop::Item& item);
  Action conclude(policy::Hop::Item& item, Bytes& buffer, const Moment& now);

  Node& node_;
  LossMeter& loss_meter_;
  policy::Statement own_;
  policy::StatementDatabase database_;
  LinkProver prover_;
  policy::Hop hop_;
  policy::Replies replies_;
  policy::Sender sender_;  // one for all, since no two of our packets may have the same timestamp
  StretchProver stretches_;
  policy::PathManager paths_;
  Time next_review_{};
  Time next_watch_{};

  // A hop writes into a packet, so it works on a copy.
  std::deque<Bytes> buffers_;
  std::vector<policy::Hop::Item> items_;
  std::vector<Action*> actions_;
  // The addresses of the last packet of this batch that was found to be for our own prefixes.
  std::optional<std::pair<Address, Address>> ending_here_;
};

}  // namespace shinar::dataplane
