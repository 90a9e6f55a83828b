#pragma once

#include "base/net/icmp.h"
#include "dataplane/loss/trace_findings.h"
#include "dataplane/steering.h"

namespace shinar::dataplane {

// One `babelctl trace`, at the ingress. It sends a signed probe for the verdict, a short survey to
// find the routers, and the probes that are counted.
class TraceRun {
 public:
  TraceRun(Node& node, Protector& protector, uint64_t nonce, const TraceOrder& order, Time now);

  // `steering` is null if the router takes no part in policy routing. Returns when to call it
  // again, or nothing once it has made its last report.
  std::optional<Time> advance(Steering* steering, const Moment& now);

  void take_result(const RouterId& from, const ioam::TraceResult& result, Time now);
  void take_report(const RouterId& from, const ioam::Control& control);
  void take_protection_report(const RouterId& from, const ioam::Control& control);
  void take_answer(const RouterId& from, const ioam::Sighting& arrival, Time now);
  void take_error(const Address& sender, const net::Icmpv6Error& error,
                  const ioam::CountedProbe& quoted);
  void take_owner(const Address& address, const RouterId& router) {
    findings_.owners[address] = router;
  }
  // It ignores one for another's packet.
  void take_receipt(const policy::Sender::Receipt& receipt, Time now);

 private:
  // `none`: a rule has lost its last path in the middle of the run.
  enum class Way : uint8_t { ready, undecided, none, refused };

  uint64_t path_id_of(uint16_t number) const;
  Way choose_way(Steering* steering, Time now);
  void send(uint16_t number, size_t size, uint8_t hop_limit, Steering* steering, const Moment& now);
  void send_survey(uint8_t hop_limit, Steering* steering, const Moment& now);
  void ask_for_owner(const Address& address);
  void survey(Steering* steering, const Moment& now);
  void ask_for_verdict(Steering* steering, const Moment& now);
  void check_protection(const Moment& now);
  Time next_protection_check() const;
  void schedule_next_probe(Time now);
  void skip_what_is_due(Time now);
  void send_what_is_due(Steering* steering, const Moment& now);

  Node& node_;
  Protector& protector_;
  uint64_t nonce_;
  TraceFindings findings_;
  std::string refusal_;
  std::set<Address> addresses_asked_about_;
  uint32_t sent_ = 0;
  uint16_t surveys_sent_ = 0;
  int survey_rounds_ = 0;
  int verdicts_ = 0;
  Time verdict_timeout_;
  Time next_probe_;
  Time next_survey_;
  Time next_verdict_request_;
  Time next_report_;
};

}  // namespace shinar::dataplane
