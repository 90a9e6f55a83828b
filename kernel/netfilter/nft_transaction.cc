#include "kernel/netfilter/nft_transaction.h"

#include <arpa/inet.h>
#include <libnftnl/chain.h>
#include <libnftnl/rule.h>
#include <libnftnl/set.h>
#include <libnftnl/udata.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#include "kernel/limits.h"

namespace shinar::kernel {
namespace {

// How `nft list` is to show the keys.
constexpr uint32_t kHostOrder = 1;
constexpr uint32_t kNetworkOrder = 2;
constexpr uint32_t kIntegerType = 4;
constexpr uint32_t kIpv4AddressType = 7;
constexpr uint32_t kIpv6AddressType = 8;
constexpr uint32_t kIpv4PairType = kIpv4AddressType << 6 | kIpv4AddressType;
constexpr uint32_t kIpv6PairType = kIpv6AddressType << 6 | kIpv6AddressType;
constexpr uint32_t kPortType = 13;
constexpr uint32_t kPortPairType = kPortType << 6 | kPortType;
constexpr uint32_t kMarkType = 19;
constexpr uint32_t kInterfaceIndexType = 20;
constexpr size_t kMembersPerMessage = 512;

uint32_t key_size(uint32_t key_type) {
  if (key_type == kPortType) {
    return sizeof(uint16_t);
  }
  if (key_type == kIpv6PairType) {
    return 2 * sizeof(in6_addr);
  }
  return (key_type == kPortPairType || key_type == kIpv4PairType ? 2 : 1) * sizeof(uint32_t);
}

template <class T>
auto owned(T* object, void (*free)(const T*)) {
  if (object == nullptr) {
    throw std::bad_alloc();
  }
  return std::unique_ptr<T, void (*)(const T*)>(object, free);
}

auto named_set(const char* table, const char* name) {
  auto set = owned(nftnl_set_alloc(), nftnl_set_free);
  nftnl_set_set_str(set.get(), NFTNL_SET_TABLE, table);
  nftnl_set_set_str(set.get(), NFTNL_SET_NAME, name);
  return set;
}

}  // namespace

nlmsghdr* put_nft_request(Requests& requests, std::optional<Layer> layer, uint16_t type,
                          unsigned flags, uint32_t sequence, size_t room) {
  nlmsghdr* result = requests.add(NFNL_SUBSYS_NFTABLES << 8 | type, flags, sequence, room);
  const uint8_t family = !layer                 ? NFPROTO_UNSPEC
                         : layer == Layer::link ? NFPROTO_NETDEV
                                                : NFPROTO_INET;
  put_header<nfgenmsg>(result) = {family, NFNETLINK_V0, 0};
  return result;
}

NftTransaction::NftTransaction(const TableName& table) : table_(table) {
  put_boundary(NFNL_MSG_BATCH_BEGIN);
}

void NftTransaction::turn_to(const TableName& table) {
  table_ = table;
  rules_ = 0;
}

void NftTransaction::put_boundary(uint16_t type) {
  put_header<nfgenmsg>(requests_.add(type, 0, ++sequence_, 16)) = {AF_UNSPEC, NFNETLINK_V0,
                                                                   htons(NFNL_SUBSYS_NFTABLES)};
}

nlmsghdr* NftTransaction::message(uint16_t type, unsigned flags, size_t room) {
  return put_nft_request(requests_, table_.layer, type, flags, ++sequence_, room);
}

void NftTransaction::add_table() {
  nlmsghdr* request = message(NFT_MSG_NEWTABLE, NLM_F_CREATE);
  mnl_attr_put_strz(request, NFTA_TABLE_NAME, table_.name);
  if (table_.owned) {
    mnl_attr_put_u32(request, NFTA_TABLE_FLAGS, htonl(NFT_TABLE_F_OWNER));
  }
}

void NftTransaction::wake_table() {
  nlmsghdr* request = message(NFT_MSG_NEWTABLE, 0);
  mnl_attr_put_strz(request, NFTA_TABLE_NAME, table_.name);
  mnl_attr_put_u32(request, NFTA_TABLE_FLAGS, 0);
}

void NftTransaction::remove_table() {
  mnl_attr_put_strz(message(NFT_MSG_DELTABLE, 0), NFTA_TABLE_NAME, table_.name);
}

void NftTransaction::add_chain(const char* name, const std::optional<Hook>& hook) {
  const auto chain = owned(nftnl_chain_alloc(), nftnl_chain_free);
  nftnl_chain_set_str(chain.get(), NFTNL_CHAIN_TABLE, table_.name);
  nftnl_chain_set_str(chain.get(), NFTNL_CHAIN_NAME, name);
  if (hook) {
    nftnl_chain_set_str(chain.get(), NFTNL_CHAIN_TYPE, hook->type);
    nftnl_chain_set_u32(chain.get(), NFTNL_CHAIN_HOOKNUM, hook->number);
    nftnl_chain_set_s32(chain.get(), NFTNL_CHAIN_PRIO, hook->priority);
    if (hook->device != nullptr) {
      nftnl_chain_set_str(chain.get(), NFTNL_CHAIN_DEV, hook->device);
    }
  }
  nftnl_chain_nlmsg_build_payload(message(NFT_MSG_NEWCHAIN, NLM_F_CREATE), chain.get());
}

uint32_t NftTransaction::put_set(const char* name, uint32_t flags, uint32_t key_type,
                                 uint32_t size) {
  const auto set = named_set(table_.name, name);
  nftnl_set_set_u32(set.get(), NFTNL_SET_FLAGS, flags);
  nftnl_set_set_u32(set.get(), NFTNL_SET_KEY_TYPE, key_type);
  nftnl_set_set_u32(set.get(), NFTNL_SET_KEY_LEN, key_size(key_type));
  if (size != 0) {
    nftnl_set_set_u32(set.get(), NFTNL_SET_DESC_SIZE, size);
  }
  const uint32_t id = sequence_;
  nftnl_set_set_u32(set.get(), NFTNL_SET_ID, id);
  const auto notes = owned(nftnl_udata_buf_alloc(16), nftnl_udata_buf_free);
  nftnl_udata_put_u32(notes.get(), NFTNL_UDATA_SET_KEYBYTEORDER,
                      key_type == kPortType ? kNetworkOrder : kHostOrder);
  nftnl_set_set_data(set.get(), NFTNL_SET_USERDATA, nftnl_udata_buf_data(notes.get()),
                     nftnl_udata_buf_len(notes.get()));
  nftnl_set_nlmsg_build_payload(message(NFT_MSG_NEWSET, NLM_F_CREATE), set.get());
  return id;
}

void NftTransaction::put_members(uint16_t type, const char* name, std::span<const uint32_t> members,
                                 uint32_t id) {
  const auto set = named_set(table_.name, name);
  if (id != 0) {
    nftnl_set_set_u32(set.get(), NFTNL_SET_ID, id);
  }
  for (const uint32_t member : members) {
    nftnl_set_elem* element = nftnl_set_elem_alloc();
    if (element == nullptr) {
      throw std::bad_alloc();
    }
    nftnl_set_elem_set(element, NFTNL_SET_ELEM_KEY, &member, sizeof member);
    nftnl_set_elem_add(set.get(), element);
  }
  nftnl_set_elems_nlmsg_build_payload(
      message(type, members.empty() ? 0 : NLM_F_CREATE, 1024 + 32 * members.size()), set.get());
}

void NftTransaction::set_interfaces(const char* name, const std::vector<uint32_t>& members) {
  // With a size, the kernel takes a hash table that is twice as fast.
  put_set(name, 0, kInterfaceIndexType, kMaxDomainInterfaces);
  put_members(NFT_MSG_DELSETELEM, name, {});
  for (size_t start = 0; start < members.size(); start += kMembersPerMessage) {
    put_members(
        NFT_MSG_NEWSETELEM, name,
        std::span(members).subspan(start, std::min(kMembersPerMessage, members.size() - start)));
  }
}

uint32_t NftTransaction::add_constant_set(std::span<const uint32_t> members) {
  const uint32_t id = put_set(kAnonymousSet, NFT_SET_ANONYMOUS | NFT_SET_CONSTANT, kIntegerType);
  put_members(NFT_MSG_NEWSETELEM, kAnonymousSet, members, id);
  return id;
}

void NftTransaction::add_port_pairs(const char* name, uint32_t size) {
  put_set(name, NFT_SET_TIMEOUT | NFT_SET_EVAL, kPortPairType, size);
}

void NftTransaction::add_ports(const char* name) {
  // Twice as many, since one that has timed out keeps its place until it is collected.
  put_set(name, NFT_SET_TIMEOUT | NFT_SET_EVAL, kPortType, 2 << 16);
}

void NftTransaction::add_address_pairs(const char* name, Family family, uint32_t size) {
  put_set(name, NFT_SET_TIMEOUT | NFT_SET_EVAL,
          family == Family::ipv4 ? kIpv4PairType : kIpv6PairType, size);
}

void NftTransaction::add_flag(const char* name) {
  put_set(name, NFT_SET_TIMEOUT | NFT_SET_EVAL, kMarkType);
}

void NftTransaction::lower_flag(const char* name) {
  put_members(NFT_MSG_DELSETELEM, name, {});
}

void NftTransaction::add_rule(const NftRule& rule) {
  ++rules_;
  nftnl_rule_set_str(rule.get(), NFTNL_RULE_TABLE, table_.name);
  nftnl_rule_nlmsg_build_payload(message(NFT_MSG_NEWRULE, NLM_F_CREATE | NLM_F_APPEND), rule.get());
}

void NftTransaction::remove_rules() {
  mnl_attr_put_strz(message(NFT_MSG_DELRULE, 0), NFTA_RULE_TABLE, table_.name);
}

int NftTransaction::commit(NetlinkSocket& socket) {
  put_boundary(NFNL_MSG_BATCH_END);
  return socket.call(requests_.bytes());
}

}  // namespace shinar::kernel
