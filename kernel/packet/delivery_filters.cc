#include "kernel/packet/delivery_filters.h"

#include <netinet/in.h>
// After <netinet/in.h>, which the kernel's headers then leave alone.
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/rtnetlink.h>
#include <linux/tc_act/tc_mirred.h>

#include "kernel/packet/delivery_socket.h"

namespace shinar::kernel {
namespace {

constexpr uint32_t kFilterPriority = 6696;
constexpr uint32_t kIngressHook = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS);
constexpr uint32_t kEgressHook = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_EGRESS);

// A handle of u32 is a table, a bucket and a node, of 12, 8 and 12 bits.
constexpr uint32_t kHashTable = 0x69600000;
constexpr uint32_t kBuckets = 256;
constexpr uint32_t kNodesPerBucket = 0xfff;

uint32_t bucket_of(uint32_t ifindex) {
  return kHashTable | ifindex % kBuckets << 12;
}

uint32_t handle_of(uint32_t ifindex) {
  return bucket_of(ifindex) | (1 + ifindex / kBuckets % kNodesPerBucket);
}

// u32 counts from the end of the Ethernet header.
constexpr int16_t u32_offset(uint32_t in_ethernet_header) {
  return static_cast<int16_t>(static_cast<int>(in_ethernet_header) - ETH_HLEN);
}

void put_selector(nlmsghdr* message, uint8_t flags, const tc_u32_key& key, uint32_t hash_mask = 0) {
  const int16_t hashed_at = u32_offset(DeliverySocket::kInterfaceOffset);
  Bytes selector(sizeof(tc_u32_sel) + sizeof key);
  selector[offsetof(tc_u32_sel, flags)] = flags;
  selector[offsetof(tc_u32_sel, nkeys)] = 1;
  std::memcpy(&selector[offsetof(tc_u32_sel, hoff)], &hashed_at, sizeof hashed_at);
  store(std::span(selector).subspan(offsetof(tc_u32_sel, hmask), sizeof hash_mask), hash_mask);
  std::memcpy(&selector[sizeof(tc_u32_sel)], &key, sizeof key);
  put_bytes(message, TCA_U32_SEL, selector);
}

}  // namespace

int DeliveryFilters::send(const NetlinkSocket::Handler& handler) {
  const int error = socket_.call(requests_.bytes(), handler);
  requests_.clear();
  return error;
}

nlmsghdr* DeliveryFilters::put_qdisc(uint16_t type, unsigned flags) {
  nlmsghdr* message = requests_.add(type, flags);
  put_header<tcmsg>(message) = {
      .tcm_ifindex = kLoopback, .tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0), .tcm_parent = TC_H_CLSACT};
  mnl_attr_put_strz(message, TCA_KIND, "clsact");
  return message;
}

nlmsghdr* DeliveryFilters::put_filter(uint16_t type, unsigned flags, uint32_t handle) {
  nlmsghdr* message = requests_.add(type, flags);
  put_header<tcmsg>(message) = {
      .tcm_ifindex = kLoopback,
      .tcm_handle = handle,
      .tcm_parent = kIngressHook,
      .tcm_info = kFilterPriority << 16 | (type == RTM_NEWTFILTER ? htons(ETH_P_ALL) : 0U)};
  mnl_attr_put_strz(message, TCA_KIND, "u32");
  return message;
}

int DeliveryFilters::add_qdisc() {
  put_qdisc(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL);
  return send();
}

int DeliveryFilters::add_table() {
  nlmsghdr* message = put_filter(RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_EXCL, kHashTable);
  nlattr* options = mnl_attr_nest_start(message, TCA_OPTIONS);
  mnl_attr_put_u32(message, TCA_U32_DIVISOR, kBuckets);
  mnl_attr_nest_end(message, options);
  // It outlives our filters where somebody else has u32 filters here.
  if (const int error = send(); error != 0 && error != EEXIST && error != ENOSPC) {
    return error;
  }
  message = put_filter(RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_EXCL);
  options = mnl_attr_nest_start(message, TCA_OPTIONS);
  put_selector(message, 0,
               {htonl(0xffff0000), htonl(uint32_t{DeliverySocket::kTag} << 16),
                u32_offset(DeliverySocket::kTagOffset)},
               kBuckets - 1);
  mnl_attr_put_u32(message, TCA_U32_LINK, kHashTable);
  mnl_attr_nest_end(message, options);
  return send();
}

int DeliveryFilters::add_filter(uint32_t ifindex) {
  nlmsghdr* message = put_filter(RTM_NEWTFILTER, NLM_F_CREATE, handle_of(ifindex));
  nlattr* options = mnl_attr_nest_start(message, TCA_OPTIONS);
  mnl_attr_put_u32(message, TCA_U32_HASH, bucket_of(ifindex));
  put_selector(message, TC_U32_TERMINAL,
               {UINT32_MAX, htonl(ifindex), u32_offset(DeliverySocket::kInterfaceOffset)});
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

void DeliveryFilters::remove_filter(uint32_t ifindex) {
  put_filter(RTM_DELTFILTER, 0, handle_of(ifindex));
  send();
}

void DeliveryFilters::remove_filters() {
  put_filter(RTM_DELTFILTER, 0);
  send();
}

void DeliveryFilters::remove_qdisc() {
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
