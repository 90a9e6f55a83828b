#include "kernel/netfilter/nft_rule.h"

#include <arpa/inet.h>
#include <libnftnl/expr.h>
#include <libnftnl/rule.h>
#include <linux/if_ether.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/xt_NFQUEUE.h>

#include <cstdlib>

#include "kernel/netfilter/connection_count.h"

namespace shinar::kernel {
namespace {

template <class T>
ByteView bytes_of(const T& value) {
  return {reinterpret_cast<const uint8_t*>(&value), sizeof value};
}

uint32_t offset_of(Field field, Family family) {
  const bool source = field == Field::source;
  const net::Field ipv4 = source ? net::ipv4::kSource : net::ipv4::kDestination;
  const net::Field ipv6 = source ? net::ipv6::kSource : net::ipv6::kDestination;
  return static_cast<uint32_t>((family == Family::ipv4 ? ipv4 : ipv6).offset);
}

uint32_t equality(bool equal) {
  return equal ? NFT_CMP_EQ : NFT_CMP_NEQ;
}

void set_bytes(nftnl_expr* expression, uint16_t attribute, ByteView bytes) {
  nftnl_expr_set(expression, attribute, bytes.data(), static_cast<uint32_t>(bytes.size()));
}

}  // namespace

NftRule::NftRule(const char* chain, Layer layer)
    : rule_(nftnl_rule_alloc(), nftnl_rule_free), layer_(layer) {
  if (!rule_) {
    throw std::bad_alloc();
  }
  nftnl_rule_set_str(rule_.get(), NFTNL_RULE_CHAIN, chain);
}

nftnl_expr* NftRule::add(const char* name) {
  nftnl_expr* expression = nftnl_expr_alloc(name);
  if (expression == nullptr) {
    throw std::bad_alloc();
  }
  nftnl_rule_add_expr(rule_.get(), expression);
  return expression;
}

NftRule& NftRule::load_meta(uint32_t key) {
  nftnl_expr* meta = add("meta");
  nftnl_expr_set_u32(meta, NFTNL_EXPR_META_KEY, key);
  nftnl_expr_set_u32(meta, NFTNL_EXPR_META_DREG, NFT_REG_1);
  return *this;
}

NftRule& NftRule::load_header(uint32_t offset, size_t size) {
  return load_payload(NFT_PAYLOAD_NETWORK_HEADER, offset, size);
}

NftRule& NftRule::load_payload(uint32_t base, uint32_t offset, size_t size, uint32_t word) {
  nftnl_expr* payload = add("payload");
  nftnl_expr_set_u32(payload, NFTNL_EXPR_PAYLOAD_BASE, base);
  nftnl_expr_set_u32(payload, NFTNL_EXPR_PAYLOAD_OFFSET, offset);
  nftnl_expr_set_u32(payload, NFTNL_EXPR_PAYLOAD_LEN, static_cast<uint32_t>(size));
  nftnl_expr_set_u32(payload, NFTNL_EXPR_PAYLOAD_DREG, NFT_REG32_00 + word);
  return *this;
}

NftRule& NftRule::load_constant(uint32_t value) {
  nftnl_expr* immediate = add("immediate");
  nftnl_expr_set_u32(immediate, NFTNL_EXPR_IMM_DREG, NFT_REG_1);
  nftnl_expr_set_u32(immediate, NFTNL_EXPR_IMM_DATA, value);
  return *this;
}

NftRule& NftRule::compare(uint32_t operation, ByteView value) {
  nftnl_expr* comparison = add("cmp");
  nftnl_expr_set_u32(comparison, NFTNL_EXPR_CMP_SREG, NFT_REG_1);
  nftnl_expr_set_u32(comparison, NFTNL_EXPR_CMP_OP, operation);
  set_bytes(comparison, NFTNL_EXPR_CMP_DATA, value);
  return *this;
}

nftnl_expr* NftRule::look_up(const char* set, bool member) {
  nftnl_expr* lookup = add("lookup");
  nftnl_expr_set_u32(lookup, NFTNL_EXPR_LOOKUP_SREG, NFT_REG_1);
  nftnl_expr_set_str(lookup, NFTNL_EXPR_LOOKUP_SET, set);
  nftnl_expr_set_u32(lookup, NFTNL_EXPR_LOOKUP_FLAGS, member ? 0 : NFT_LOOKUP_F_INV);
  return lookup;
}

NftRule& NftRule::family(Family family, bool equal) {
  if (layer_ == Layer::link) {
    const uint16_t type = htons(family == Family::ipv4 ? ETH_P_IP : ETH_P_IPV6);
    return load_meta(NFT_META_PROTOCOL).compare(equality(equal), bytes_of(type));
  }
  const uint8_t number = family == Family::ipv4 ? NFPROTO_IPV4 : NFPROTO_IPV6;
  return load_meta(NFT_META_NFPROTO).compare(equality(equal), bytes_of(number));
}

NftRule& NftRule::prefilter(Field field, const Prefix& prefix) {
  const uint32_t whole_words = prefix.length() / 16;
  if (whole_words == 0) {
    return *this;
  }
  const uint32_t last = 2 * (whole_words - 1);
  return load_header(offset_of(field, prefix.family()) + last, 2)
      .compare(NFT_CMP_EQ, prefix.significant_bytes().subspan(last, 2));
}

NftRule& NftRule::address(Field field, const Prefix& prefix, bool inside) {
  const ByteView wanted = prefix.significant_bytes();
  if (wanted.empty()) {
    return *this;
  }
  load_header(offset_of(field, prefix.family()), wanted.size());
  if (prefix.length() % 8 != 0) {
    Bytes bits(wanted.size(), 0xff);
    bits.back() = static_cast<uint8_t>(0xff00 >> prefix.length() % 8);
    mask(bits);
  }
  return compare(equality(inside), wanted);
}

NftRule& NftRule::mask(ByteView bits) {
  nftnl_expr* bitwise = add("bitwise");
  nftnl_expr_set_u32(bitwise, NFTNL_EXPR_BITWISE_SREG, NFT_REG_1);
  nftnl_expr_set_u32(bitwise, NFTNL_EXPR_BITWISE_DREG, NFT_REG_1);
  nftnl_expr_set_u32(bitwise, NFTNL_EXPR_BITWISE_LEN, static_cast<uint32_t>(bits.size()));
  set_bytes(bitwise, NFTNL_EXPR_BITWISE_MASK, bits);
  set_bytes(bitwise, NFTNL_EXPR_BITWISE_XOR, Bytes(bits.size()));
  return *this;
}

NftRule& NftRule::needed_by_conntrack() {
  nftnl_expr* connection = add("ct");
  nftnl_expr_set_u32(connection, NFTNL_EXPR_CT_KEY, NFT_CT_STATUS);
  nftnl_expr_set_u32(connection, NFTNL_EXPR_CT_DREG, NFT_REG_1);
  return mask(bytes_of(kTellingStatus)).compare(NFT_CMP_NEQ, bytes_of(kSettledStatus));
}

NftRule& NftRule::next_header(uint8_t protocol, bool equal) {
  return load_header(net::ipv6::kNextHeader.offset, 1).compare(equality(equal), bytes_of(protocol));
}

NftRule& NftRule::header_byte(uint32_t offset, uint8_t value) {
  return load_header(offset, 1).compare(NFT_CMP_EQ, bytes_of(value));
}

NftRule& NftRule::header_byte_at_least(uint32_t offset, uint8_t value) {
  return load_header(offset, 1).compare(NFT_CMP_GTE, bytes_of(value));
}

NftRule& NftRule::transport_byte(uint32_t offset, uint8_t value, bool equal) {
  return load_payload(NFT_PAYLOAD_TRANSPORT_HEADER, offset, 1)
      .compare(equality(equal), bytes_of(value));
}

NftRule& NftRule::transport_bytes(uint32_t offset, ByteView value) {
  return load_payload(NFT_PAYLOAD_TRANSPORT_HEADER, offset, value.size())
      .compare(NFT_CMP_EQ, value);
}

NftRule& NftRule::hop_limit_at_least(uint8_t limit) {
  return header_byte_at_least(net::ipv6::kHopLimit.offset, limit);
}

NftRule& NftRule::extension_byte(uint8_t header, uint32_t offset, uint8_t value, bool equal) {
  return load_extension(header, 0, offset).compare(equality(equal), bytes_of(value));
}

NftRule& NftRule::link_header_has(uint32_t offset, uint16_t value) {
  return load_payload(NFT_PAYLOAD_LL_HEADER, offset, sizeof value)
      .compare(NFT_CMP_EQ, bytes_of(htons(value)));
}

NftRule& NftRule::icmpv6_error() {
  constexpr uint8_t kFirstInformational = 128;
  return transport(net::kIcmpv6)
      .load_payload(NFT_PAYLOAD_TRANSPORT_HEADER, 0, 1)
      .compare(NFT_CMP_LT, bytes_of(kFirstInformational));
}

NftRule& NftRule::has_header(uint8_t protocol) {
  return load_extension(protocol, NFT_EXTHDR_F_PRESENT).compare(NFT_CMP_EQ, bytes_of(uint8_t{1}));
}

NftRule& NftRule::fragment_of(uint8_t next_header) {
  return load_extension(IPPROTO_FRAGMENT, 0).compare(NFT_CMP_EQ, bytes_of(next_header));
}

NftRule& NftRule::load_extension(uint8_t type, uint32_t flags, uint32_t offset, uint32_t size) {
  nftnl_expr* header = add("exthdr");
  nftnl_expr_set_u32(header, NFTNL_EXPR_EXTHDR_DREG, NFT_REG_1);
  nftnl_expr_set_u8(header, NFTNL_EXPR_EXTHDR_TYPE, type);
  nftnl_expr_set_u32(header, NFTNL_EXPR_EXTHDR_OFFSET, offset);
  nftnl_expr_set_u32(header, NFTNL_EXPR_EXTHDR_LEN, size);
  nftnl_expr_set_u32(header, NFTNL_EXPR_EXTHDR_FLAGS, flags);
  return *this;
}

NftRule& NftRule::transport(uint8_t protocol) {
  return load_meta(NFT_META_L4PROTO).compare(NFT_CMP_EQ, bytes_of(protocol));
}

NftRule& NftRule::datagram_part(Family family, DatagramPart part) {
  const auto has_bits = [&](uint16_t bits, uint16_t value, bool equal) -> NftRule& {
    return mask(bytes_of(htons(bits))).compare(equality(equal), bytes_of(htons(value)));
  };
  const bool first = part == DatagramPart::first_fragment;
  if (family == Family::ipv4) {
    using net::ipv4::kMoreFragments;
    using net::ipv4::kOffsetBits;
    load_header(net::ipv4::kFragmentation.offset, net::ipv4::kFragmentation.size);
    if (part == DatagramPart::later_fragment) {
      return has_bits(kOffsetBits, 0, false);
    }
    return has_bits(kOffsetBits | kMoreFragments, first ? kMoreFragments : 0,
                    part != DatagramPart::any_fragment);
  }
  if (part == DatagramPart::whole || part == DatagramPart::any_fragment) {
    const uint8_t present = part == DatagramPart::any_fragment ? 1 : 0;
    return load_extension(net::kFragmentHeader, NFT_EXTHDR_F_PRESENT)
        .compare(NFT_CMP_EQ, bytes_of(present));
  }
  constexpr net::Field kOffset{2, 2};  // RFC 8200 4.5
  constexpr uint16_t kIpv6OffsetBits = 0xfff8;
  load_extension(net::kFragmentHeader, 0, kOffset.offset, kOffset.size);
  return has_bits(kIpv6OffsetBits, 0, first);
}

NftRule& NftRule::dscp(Family family, uint8_t value) {
  constexpr uint8_t kDscpBits = 0xfc;
  const auto traffic_class = static_cast<uint8_t>(value << net::kDscpShift);
  if (family == Family::ipv4) {
    return load_header(net::ipv4::kTrafficClass.offset, 1)
        .mask(bytes_of(kDscpBits))
        .compare(NFT_CMP_EQ, bytes_of(traffic_class));
  }
  // It lies between the version and the flow label.
  const auto in_place = [](uint8_t bits) { return htons(static_cast<uint16_t>(bits << 4)); };
  return load_header(0, 2)
      .mask(bytes_of(in_place(kDscpBits)))
      .compare(NFT_CMP_EQ, bytes_of(in_place(traffic_class)));
}

NftRule& NftRule::load_port(Field field) {
  const net::Field port = field == Field::source ? net::Ports::kSource : net::Ports::kDestination;
  return load_payload(NFT_PAYLOAD_TRANSPORT_HEADER, static_cast<uint32_t>(port.offset), port.size);
}

NftRule& NftRule::port(Field field, const net::PortRange& range) {
  load_port(field);
  if (range.first == range.last) {
    return compare(NFT_CMP_EQ, bytes_of(htons(range.first)));
  }
  return compare(NFT_CMP_GTE, bytes_of(htons(range.first)))
      .compare(NFT_CMP_LTE, bytes_of(htons(range.last)));
}

NftRule& NftRule::source_port_in(const char* set) {
  load_port(Field::source).look_up(set, true);
  return *this;
}

NftRule& NftRule::remember_source_port(const char* set, uint64_t milliseconds) {
  return load_port(Field::source).insert_in(set, NFT_DYNSET_OP_UPDATE, milliseconds);
}

NftRule& NftRule::remember_addresses(Family family, const char* set, uint64_t milliseconds) {
  const uint32_t size = address_bits(family) / 8;
  return load_header(offset_of(Field::source, family), size)
      .load_payload(NFT_PAYLOAD_NETWORK_HEADER, offset_of(Field::destination, family), size,
                    size / NFT_REG32_SIZE)
      .insert_in(set, NFT_DYNSET_OP_UPDATE, milliseconds);
}

NftRule& NftRule::owned_by(uint32_t uid) {
  return load_meta(NFT_META_SKUID).compare(NFT_CMP_EQ, bytes_of(uid));
}

// Loading it fails if there is none, and no user has this number.
NftRule& NftRule::has_owner() {
  return load_meta(NFT_META_SKUID).compare(NFT_CMP_NEQ, bytes_of(uint32_t{UINT32_MAX}));
}

NftRule& NftRule::has_priority(uint32_t priority) {
  return load_meta(NFT_META_PRIORITY).compare(NFT_CMP_EQ, bytes_of(priority));
}

NftRule& NftRule::came_by(uint32_t ifindex) {
  return load_meta(NFT_META_IIF).compare(NFT_CMP_EQ, bytes_of(ifindex));
}

NftRule& NftRule::interface_named(bool incoming, const std::string& name, bool only_its_start) {
  std::array<char, 16> padded{};
  const size_t size = name.copy(padded.data(), padded.size());
  if (size == 0) {
    return *this;
  }
  const bool whole = !only_its_start || name.back() == 0;
  return load_meta(incoming ? NFT_META_IIFNAME : NFT_META_OIFNAME)
      .compare(NFT_CMP_EQ, bytes_of(padded).first(whole ? padded.size() : size));
}

NftRule& NftRule::count() {
  add("counter");
  return *this;
}

NftRule& NftRule::interface_in(bool incoming, const char* set, bool member) {
  load_meta(incoming ? NFT_META_IIF : NFT_META_OIF).look_up(set, member);
  return *this;
}

NftRule& NftRule::marked(uint32_t mark, bool equal) {
  return load_meta(NFT_META_MARK).compare(equality(equal), bytes_of(mark));
}

NftRule& NftRule::marked(const net::MarkPattern& pattern) {
  load_meta(NFT_META_MARK);
  if (pattern.mask != UINT32_MAX) {
    mask(bytes_of(pattern.mask));
  }
  return compare(NFT_CMP_EQ, bytes_of(pattern.value));
}

NftRule& NftRule::mark_starts_with(uint16_t upper_half) {
  return marked(net::MarkPattern{uint32_t{upper_half} << 16, 0xffff0000});
}

NftRule& NftRule::longer_than(uint32_t length, bool longer) {
  load_meta(NFT_META_LEN);
  // Comparisons go byte by byte, so the number has to be big-endian.
  nftnl_expr* order = add("byteorder");
  nftnl_expr_set_u32(order, NFTNL_EXPR_BYTEORDER_SREG, NFT_REG_1);
  nftnl_expr_set_u32(order, NFTNL_EXPR_BYTEORDER_DREG, NFT_REG_1);
  nftnl_expr_set_u32(order, NFTNL_EXPR_BYTEORDER_OP, NFT_BYTEORDER_HTON);
  nftnl_expr_set_u32(order, NFTNL_EXPR_BYTEORDER_LEN, 4);
  nftnl_expr_set_u32(order, NFTNL_EXPR_BYTEORDER_SIZE, 4);
  return compare(longer ? NFT_CMP_GT : NFT_CMP_LTE, bytes_of(htonl(length)));
}

NftRule& NftRule::count_is_in(uint32_t period, uint32_t set_id) {
  nftnl_expr* counter = add("numgen");
  nftnl_expr_set_u32(counter, NFTNL_EXPR_NG_DREG, NFT_REG_1);
  nftnl_expr_set_u32(counter, NFTNL_EXPR_NG_MODULUS, period);
  nftnl_expr_set_u32(counter, NFTNL_EXPR_NG_TYPE, NFT_NG_INCREMENTAL);
  nftnl_expr_set_u32(look_up(kAnonymousSet, true), NFTNL_EXPR_LOOKUP_SET_ID, set_id);
  return *this;
}

// Always zero. A constant would do, but `nft` could not read its own listing of that.
NftRule& NftRule::load_flag_key() {
  return load_meta(NFT_META_MARK).mask(bytes_of(uint32_t{0}));
}

NftRule& NftRule::flag(const char* set) {
  load_flag_key().look_up(set, true);
  return *this;
}

NftRule& NftRule::insert_in(const char* set, uint32_t operation, uint64_t milliseconds) {
  nftnl_expr* update = add("dynset");
  nftnl_expr_set_u32(update, NFTNL_EXPR_DYNSET_SREG_KEY, NFT_REG_1);
  nftnl_expr_set_u32(update, NFTNL_EXPR_DYNSET_OP, operation);
  nftnl_expr_set_u64(update, NFTNL_EXPR_DYNSET_TIMEOUT, milliseconds);
  nftnl_expr_set_str(update, NFTNL_EXPR_DYNSET_SET_NAME, set);
  return *this;
}

NftRule& NftRule::raise_flag(const char* set, uint64_t milliseconds) {
  return load_flag_key().insert_in(set, NFT_DYNSET_OP_UPDATE, milliseconds);
}

NftRule& NftRule::load_ports() {
  return load_payload(NFT_PAYLOAD_TRANSPORT_HEADER, 0, 2)
      .load_payload(NFT_PAYLOAD_TRANSPORT_HEADER, 2, 2, 1);
}

NftRule& NftRule::ports_are_new_to(const char* set, uint64_t milliseconds) {
  transport(net::kTcp).load_ports().look_up(set, false);
  return load_ports().insert_in(set, NFT_DYNSET_OP_ADD, milliseconds);
}

NftRule& NftRule::within(const Rate& rate) {
  nftnl_expr* limit = add("limit");
  nftnl_expr_set_u64(limit, NFTNL_EXPR_LIMIT_RATE, static_cast<uint64_t>(1s / rate.spacing));
  nftnl_expr_set_u64(limit, NFTNL_EXPR_LIMIT_UNIT, 1);
  nftnl_expr_set_u32(limit, NFTNL_EXPR_LIMIT_BURST, static_cast<uint32_t>(rate.burst));
  nftnl_expr_set_u32(limit, NFTNL_EXPR_LIMIT_TYPE, NFT_LIMIT_PKTS);
  return *this;
}

NftRule& NftRule::log(uint16_t group, bool prompt) {
  nftnl_expr* log = add("log");
  nftnl_expr_set_u16(log, NFTNL_EXPR_LOG_GROUP, group);
  if (prompt) {
    nftnl_expr_set_u16(log, NFTNL_EXPR_LOG_QTHRESHOLD, 1);
  }
  return *this;
}

NftRule& NftRule::set_mark(uint32_t mark) {
  return set_meta(NFT_META_MARK, mark);
}

NftRule& NftRule::set_priority(uint32_t priority) {
  return set_meta(NFT_META_PRIORITY, priority);
}

NftRule& NftRule::set_meta(uint32_t key, uint32_t value) {
  nftnl_expr* meta = load_constant(value).add("meta");
  nftnl_expr_set_u32(meta, NFTNL_EXPR_META_KEY, key);
  nftnl_expr_set_u32(meta, NFTNL_EXPR_META_SREG, NFT_REG_1);
  return *this;
}

NftRule& NftRule::verdict(int code, const char* chain) {
  nftnl_expr* immediate = add("immediate");
  nftnl_expr_set_u32(immediate, NFTNL_EXPR_IMM_DREG, NFT_REG_VERDICT);
  nftnl_expr_set_u32(immediate, NFTNL_EXPR_IMM_VERDICT, static_cast<uint32_t>(code));
  if (chain != nullptr) {
    nftnl_expr_set_str(immediate, NFTNL_EXPR_IMM_CHAIN, chain);
  }
  return *this;
}

NftRule& NftRule::queue(uint16_t number, bool legacy, bool bypass) {
  if (!legacy) {
    nftnl_expr* queue = add("queue");
    nftnl_expr_set_u16(queue, NFTNL_EXPR_QUEUE_NUM, number);
    nftnl_expr_set_u16(queue, NFTNL_EXPR_QUEUE_TOTAL, 1);
    nftnl_expr_set_u16(queue, NFTNL_EXPR_QUEUE_FLAGS, bypass ? NFT_QUEUE_FLAG_BYPASS : 0);
    return *this;
  }
  constexpr size_t kAlignedSize = 8;
  nftnl_expr* target = add("target");
  nftnl_expr_set_str(target, NFTNL_EXPR_TG_NAME, "NFQUEUE");
  nftnl_expr_set_u32(target, NFTNL_EXPR_TG_REV, 3);
  void* info = std::calloc(1, kAlignedSize);  // libnftnl frees it
  if (info == nullptr) {
    throw std::bad_alloc();
  }
  *static_cast<xt_NFQ_info_v3*>(info) = {number, 1,
                                         static_cast<uint16_t>(bypass ? NFQ_FLAG_BYPASS : 0)};
  nftnl_expr_set(target, NFTNL_EXPR_TG_INFO, info, kAlignedSize);
  return *this;
}

}  // namespace shinar::kernel
