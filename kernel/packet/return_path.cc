#include "kernel/packet/return_path.h"

#include <netinet/in.h>
// After <netinet/in.h>, which the kernel's headers then leave alone.
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/rtnetlink.h>
#include <linux/tc_act/tc_mirred.h>

namespace shinar::kernel {
namespace {

constexpr uint32_t kFilterPriority = 6696;
constexpr uint32_t kIngressHook = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS);
constexpr uint32_t kEgressHook = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_EGRESS);

Bytes u32_selector(const Address& destination, uint32_t label, uint32_t label_bits) {
  constexpr uint8_t kKeys = 6;
  std::array<tc_u32_key, kKeys> keys{
      {{htonl(label_bits), htonl(label), 0}, {htonl(0xff00), htonl(IPPROTO_ROUTING << 8), 4}}};
  Reader words(destination.bytes());
  for (size_t index = 2; index < kKeys; ++index) {
    keys[index] = {UINT32_MAX, htonl(words.u32()), static_cast<int>(16 + 4 * index)};
  }
  Bytes selector(sizeof(tc_u32_sel) + sizeof keys);
  selector[offsetof(tc_u32_sel, flags)] = TC_U32_TERMINAL;
  selector[offsetof(tc_u32_sel, nkeys)] = kKeys;
  std::memcpy(&selector[sizeof(tc_u32_sel)], keys.data(), sizeof keys);
  return selector;
}

}  // namespace

int ReturnPath::send(const NetlinkSocket::Handler& handler) {
  const int error = socket_.call(requests_.bytes(), handler);
  requests_.clear();
  return error;
}

nlmsghdr* ReturnPath::put_qdisc(uint16_t type, unsigned flags) {
  nlmsghdr* message = requests_.add(type, flags);
  put_header<tcmsg>(message) = {
      .tcm_ifindex = kLoopback, .tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0), .tcm_parent = TC_H_CLSACT};
  mnl_attr_put_strz(message, TCA_KIND, "clsact");
  return message;
}

nlmsghdr* ReturnPath::put_filter(uint16_t type, unsigned flags) {
  nlmsghdr* message = requests_.add(type, flags);
  put_header<tcmsg>(message) = {.tcm_ifindex = kLoopback,
                                .tcm_parent = kIngressHook,
                                .tcm_info = kFilterPriority << 16 | htons(ETH_P_IPV6)};
  mnl_attr_put_strz(message, TCA_KIND, "u32");
  return message;
}

int ReturnPath::add_qdisc() {
  put_qdisc(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL);
  return send();
}

int ReturnPath::add_filter(const Address& locator, uint32_t ifindex) {
  nlmsghdr* message = put_filter(RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_EXCL);
  nlattr* options = mnl_attr_nest_start(message, TCA_OPTIONS);
  put_bytes(message, TCA_U32_SEL, u32_selector(locator, flow_label(ifindex), kLabelBits));
  nlattr* actions = mnl_attr_nest_start(message, TCA_U32_ACT);
  nlattr* first = mnl_attr_nest_start(message, 1);
  mnl_attr_put_strz(message, TCA_ACT_KIND, "mirred");
  nlattr* parameters = mnl_attr_nest_start(message, TCA_ACT_OPTIONS);
  const tc_mirred redirect{
      .action = TC_ACT_STOLEN, .eaction = TCA_INGRESS_REDIR, .ifindex = ifindex};
  mnl_attr_put(message, TCA_MIRRED_PARMS, sizeof redirect, &redirect);
  for (nlattr* nest : {parameters, first, actions, options}) {
    mnl_attr_nest_end(message, nest);
  }
  return send();
}

void ReturnPath::remove_filters() {
  put_filter(RTM_DELTFILTER, 0);
  send();
}

void ReturnPath::remove_qdisc() {
  bool in_use = false;
  for (const uint32_t hook : {kIngressHook, kEgressHook}) {
    put_header<tcmsg>(requests_.add(RTM_GETTFILTER, NLM_F_DUMP)) = {.tcm_ifindex = kLoopback,
                                                                    .tcm_parent = hook};
    send([&](const nlmsghdr& answer) { in_use |= answer.nlmsg_type == RTM_NEWTFILTER; });
  }
  if (!in_use) {
    put_qdisc(RTM_DELQDISC, 0);
    send();
  }
}

}  // namespace shinar::kernel
