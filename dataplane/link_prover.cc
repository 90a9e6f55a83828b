#include "dataplane/link_prover.h"

namespace shinar::dataplane {
namespace {

constexpr Duration kFirstLinkRetry = 25ms;
constexpr int kMaxDoublings = 7;

// An entry starts with the hop limit, which Linux gives as if it forwarded the packet.
bool came_in_one_hop(ByteView option) {
  const auto trace = ioam::parse_trace(option);
  return trace && trace->count == 2 &&
         Reader(trace->entry(0)).u8() == Reader(trace->entry(1)).u8() + 1;
}

}  // namespace

void LinkProver::set_links(const std::vector<policy::OwnLink>& links) {
  std::map<uint16_t, Candidate> before = std::exchange(candidates_, {});
  for (const policy::OwnLink& link : links) {
    const auto known = before.find(link.number);
    const bool same = known != before.end() && known->second.link.neighbour == link.neighbour &&
                      known->second.link.next_hop == link.next_hop;
    Candidate& candidate = candidates_[link.number] =
        same ? known->second : Candidate{.nonce = node_.environment.random()};
    candidate.link = link;
  }
  deadline_ = {};
}

void LinkProver::hurry(const RouterId& router) {
  for (auto& [number, candidate] : candidates_) {
    if (!candidate.proven && candidate.link.neighbour == router) {
      candidate.attempts = 0;
      candidate.due = deadline_ = {};
    }
  }
}

bool LinkProver::take_result(const RouterId& from, uint64_t nonce,
                             const ioam::TraceResult& result) {
  for (auto& [number, candidate] : candidates_) {
    if (!candidate.proven && candidate.nonce == nonce && candidate.link.neighbour == from &&
        result.authentic && result.verdict == ioam::Verdict::valid &&
        came_in_one_hop(result.trace)) {
      candidate.proven = true;
      node_.observers.link_proven(candidate.link);
      return true;
    }
  }
  return false;
}

void LinkProver::probe(const Candidate& candidate, const Moment& now) {
  const policy::OwnLink& link = candidate.link;
  if (!node_.interfaces().members.contains(link.next_hop.ifindex)) {
    return;
  }
  Transmission& out = node_.outbox.add({.via = link.next_hop});
  if (!node_.tunnels.write_link_probe(out.bytes, link.neighbour, candidate.nonce, now)) {
    node_.outbox.truncate(node_.outbox.size() - 1);
  }
  if (candidate.attempts == kMaxDoublings + 2) {
    node_.log.write(Level::warning, node_.interfaces().member(link.next_hop.ifindex).name,
                    "{} has not proven that it is router {}, so no path takes this link",
                    link.next_hop.gateway.value_or(Address()).text(), link.neighbour.text());
  }
}

Time LinkProver::advance(const Moment& now) {
  if (deadline_ > now.steady) {
    return deadline_;
  }
  deadline_ = kNever;
  for (auto& [number, candidate] : candidates_) {
    if (candidate.proven) {
      continue;
    }
    if (candidate.due <= now.steady) {
      probe(candidate, now);
      candidate.due =
          now.steady + kFirstLinkRetry * (1 << std::min(candidate.attempts++, kMaxDoublings));
    }
    deadline_ = std::min(deadline_, candidate.due);
  }
  return deadline_;
}

std::vector<policy::OwnLink> LinkProver::proven() const {
  std::vector<policy::OwnLink> links;
  for (const auto& [number, candidate] : candidates_) {
    if (candidate.proven) {
      links.push_back(candidate.link);
    }
  }
  return links;
}

}  // namespace shinar::dataplane
