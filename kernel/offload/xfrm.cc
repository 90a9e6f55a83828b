#include "kernel/offload/xfrm.h"

#include <netinet/in.h>
// After <netinet/in.h>, which the kernel's headers then leave alone.
#include <linux/xfrm.h>

#include "base/marks.h"

namespace shinar::kernel {
namespace {

constexpr uint32_t kRequestId = marks::kAddAh;  // tells our states from anybody else's
constexpr xfrm_lifetime_cfg kForever{XFRM_INF, XFRM_INF, XFRM_INF, XFRM_INF, 0, 0, 0, 0};
constexpr xfrm_mark kMarked{marks::kAddAh, UINT32_MAX};

xfrm_address_t to_xfrm(const Address& address) {
  return *native<xfrm_address_t>(address.mapped());
}

Address from_xfrm(const xfrm_address_t& address) {
  return {Family::ipv6, address.in6.s6_addr};
}

xfrm_selector between(const Address& source, const Address& destination) {
  return {.daddr = to_xfrm(destination),
          .saddr = to_xfrm(source),
          .family = AF_INET6,
          .prefixlen_d = 128,
          .prefixlen_s = 128};
}

// An attribute that is a structure with `extra` bytes after it. Returns where those go.
template <class Header>
uint8_t* put_with_tail(nlmsghdr* message, uint16_t type, const Header& header, size_t extra) {
  auto* attribute = static_cast<uint8_t*>(mnl_nlmsg_get_payload_tail(message));
  put_bytes(message, type, Bytes(sizeof header + extra));
  std::memcpy(attribute + MNL_ATTR_HDRLEN, &header, sizeof header);
  return attribute + MNL_ATTR_HDRLEN + sizeof header;
}

}  // namespace

Xfrm::Xfrm() : socket_(NETLINK_XFRM, 0, 32768, 1) {
  remove_all();
}

int Xfrm::send(const NetlinkSocket::Handler& handler) {
  const int error = socket_.call(requests_.bytes(), handler);
  // Keys go both ways.
  requests_.wipe();
  socket_.wipe();
  return error;
}

void Xfrm::put_name(uint16_t type, const State& state) {
  put_header<xfrm_usersa_id>(requests_.add(type, 0)) = {to_xfrm(state.destination),
                                                        htonl(state.spi), AF_INET6, IPPROTO_AH};
}

void Xfrm::put_policy(const State& state) {
  nlmsghdr* message = requests_.add(XFRM_MSG_UPDPOLICY, 0);
  put_header<xfrm_userpolicy_info>(message) = {
      .sel = between(state.source, state.destination), .lft = kForever, .dir = XFRM_POLICY_OUT};
  const xfrm_user_tmpl use{.id = {.proto = IPPROTO_AH},
                           .family = AF_INET6,
                           .reqid = kRequestId,
                           .mode = XFRM_MODE_TRANSPORT,
                           .aalgos = UINT32_MAX,
                           .ealgos = UINT32_MAX,
                           .calgos = UINT32_MAX};
  mnl_attr_put(message, XFRMA_TMPL, sizeof use, &use);
  mnl_attr_put(message, XFRMA_MARK, sizeof kMarked, &kMarked);
}

void Xfrm::put_policy_removal(const Address& source, const Address& destination) {
  nlmsghdr* message = requests_.add(XFRM_MSG_DELPOLICY, 0);
  put_header<xfrm_userpolicy_id>(message) = {.sel = between(source, destination),
                                             .dir = XFRM_POLICY_OUT};
  mnl_attr_put(message, XFRMA_MARK, sizeof kMarked, &kMarked);
}

int Xfrm::add(const State& state, ByteView key, uint32_t window) {
  nlmsghdr* message = requests_.add(XFRM_MSG_NEWSA, 0, 0, 1024 + window / 8);
  put_header<xfrm_usersa_info>(message) = {
      .sel = {.family = AF_INET6},
      .id = {to_xfrm(state.destination), htonl(state.spi), IPPROTO_AH},
      .saddr = to_xfrm(state.source),
      .lft = kForever,
      .reqid = kRequestId,
      .family = AF_INET6,
      .mode = XFRM_MODE_TRANSPORT,
      .flags = XFRM_STATE_ESN};
  const xfrm_algo_auth algorithm{"hmac(sha256)", static_cast<unsigned>(8 * key.size()), 128};
  copy_bytes(key, put_with_tail(message, XFRMA_ALG_AUTH_TRUNC, algorithm, key.size()));
  put_with_tail(message, XFRMA_REPLAY_ESN_VAL,
                xfrm_replay_state_esn{.bmp_len = window / 32, .replay_window = window}, window / 8);
  if (const int error = send(); error != 0 || !state.outbound) {
    return error;
  }
  ++outbound_[state.destination];
  put_policy(state);
  const int error = send();
  if (error != 0) {
    remove(state);
  }
  return error;
}

void Xfrm::remove(const State& state) {
  if (state.outbound && --outbound_[state.destination] == 0) {
    outbound_.erase(state.destination);
    put_policy_removal(state.source, state.destination);
  }
  put_name(XFRM_MSG_DELSA, state);
  send();
}

bool Xfrm::still_has(const State& state) {
  if (state.outbound) {
    put_policy(state);
    send();
  }
  return counts(state).has_value();
}

std::optional<Xfrm::Counts> Xfrm::counts(const State& state) {
  std::optional<Counts> result;
  put_name(XFRM_MSG_GETSA, state);
  send([&](const nlmsghdr& answer) {
    if (const auto info = native<xfrm_usersa_info>(payload(answer))) {
      result = Counts{info->curlft.packets, info->stats.integrity_failed,
                      uint64_t{info->stats.replay} + info->stats.replay_window};
    }
  });
  return result;
}

void Xfrm::remove_all() {
  std::vector<State> states;
  std::vector<xfrm_selector> policies;
  requests_.add(XFRM_MSG_GETSA, NLM_F_DUMP);
  send([&](const nlmsghdr& answer) {
    if (const auto info = native<xfrm_usersa_info>(payload(answer));
        info && info->reqid == kRequestId) {
      states.push_back({{}, from_xfrm(info->id.daddr), ntohl(info->id.spi)});
    }
  });
  requests_.add(XFRM_MSG_GETPOLICY, NLM_F_DUMP);
  send([&](const nlmsghdr& answer) {
    const auto info = native<xfrm_userpolicy_info>(payload(answer));
    for_each_attribute(after(payload(answer), sizeof *info), [&](int type, ByteView value) {
      if (info && type == XFRMA_MARK && native<uint32_t>(value) == marks::kAddAh) {
        policies.push_back(info->sel);
      }
    });
  });
  for (const xfrm_selector& selector : policies) {
    put_policy_removal(from_xfrm(selector.saddr), from_xfrm(selector.daddr));
    send();
  }
  for (const State& state : states) {
    remove(state);
  }
}

}  // namespace shinar::kernel
