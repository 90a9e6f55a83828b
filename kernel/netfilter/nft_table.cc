#include "kernel/netfilter/nft_table.h"

#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

namespace shinar::kernel {
namespace {

ByteView nft_attributes(const nlmsghdr& answer) {
  return after(payload(answer), sizeof(nfgenmsg));
}

ByteView nft_attribute(ByteView attributes, int wanted) {
  ByteView found;
  for_each_attribute(attributes,
                     [&](int type, ByteView value) { found = type == wanted ? value : found; });
  return found;
}

}  // namespace

NftTable::NftTable(const TableName& table) : table_(table), socket_(NETLINK_NETFILTER, 0, 8192, 4) {
  enlarge_send_buffer(socket_.descriptor(), 8 << 20);
}

NftTable::Rules NftTable::read_rules(const TableName& table, const char* chain) {
  Requests request;
  nlmsghdr* message = put_nft_request(request, table.layer, NFT_MSG_GETRULE, NLM_F_DUMP);
  mnl_attr_put_strz(message, NFTA_RULE_TABLE, table.name);
  if (chain != nullptr) {
    mnl_attr_put_strz(message, NFTA_RULE_CHAIN, chain);
  }
  Rules rules;
  const auto absorb = [&](ByteView bytes) {
    rules.digest = 131 * rules.digest + std::hash<std::string_view>()(text_of(bytes));
  };
  const auto take_expression = [&](int /*type*/, ByteView expression) {
    if (text_of(nft_attribute(expression, NFTA_EXPR_NAME)).starts_with("counter")) {
      const ByteView counter = nft_attribute(expression, NFTA_EXPR_DATA);
      rules.packets = Reader(nft_attribute(counter, NFTA_COUNTER_PACKETS)).u64();
    } else {
      absorb(expression);
    }
  };
  socket_.call(request.bytes(), [&](const nlmsghdr& answer) {
    if (answer.nlmsg_type != NLMSG_DONE) {
      const ByteView rule = nft_attributes(answer);
      ++rules.count;
      absorb(nft_attribute(rule, NFTA_RULE_CHAIN));
      for_each_attribute(nft_attribute(rule, NFTA_RULE_EXPRESSIONS), take_expression);
    }
  });
  return rules;
}

std::optional<uint32_t> NftTable::read_number(Requests& request, int attribute) {
  std::optional<uint32_t> number;
  socket_.call(request.bytes(), [&](const nlmsghdr& answer) {
    number = Reader(nft_attribute(nft_attributes(answer), attribute)).u32();
  });
  return number;
}

std::optional<uint32_t> NftTable::flags() {
  Requests request;
  mnl_attr_put_strz(put_nft_request(request, table_.layer, NFT_MSG_GETTABLE, 0), NFTA_TABLE_NAME,
                    table_.name);
  return read_number(request, NFTA_TABLE_FLAGS);
}

bool NftTable::dormant() {
  return (flags().value_or(0) & NFT_TABLE_F_DORMANT) != 0;
}

int NftTable::fill(NftTransaction& transaction) {
  if (const int error = commit(transaction)) {
    return error;
  }
  written_ = read_rules(table_);
  written_->count = transaction.rules();  // a flush may have come in between
  intact_in_.reset();
  // Linux refuses to wake a table in a transaction that adds a base chain to it.
  if (dormant()) {
    NftTransaction waking(table_);
    waking.wake_table();
    commit(waking);
  }
  return 0;
}

bool NftTable::altered() {
  Requests request;
  put_nft_request(request, table_.layer, NFT_MSG_GETGEN, 0);
  const auto generation = read_number(request, NFTA_GEN_ID);
  if (!written_ || (generation && generation == intact_in_)) {
    return false;
  }
  const Rules rules = read_rules(table_);
  if (rules.count != written_->count || rules.digest != written_->digest || dormant()) {
    return true;
  }
  intact_in_ = generation;
  return false;
}

uint64_t NftTable::counted(const TableName& table, const char* chain) {
  return read_rules(table, chain).packets;
}

std::vector<Bytes> NftTable::members(const TableName& table, const char* set) {
  Requests request;
  nlmsghdr* message = put_nft_request(request, table.layer, NFT_MSG_GETSETELEM, NLM_F_DUMP);
  mnl_attr_put_strz(message, NFTA_SET_ELEM_LIST_TABLE, table.name);
  mnl_attr_put_strz(message, NFTA_SET_ELEM_LIST_SET, set);
  std::vector<Bytes> keys;
  const auto take_element = [&](int /*type*/, ByteView element) {
    const ByteView key = nft_attribute(nft_attribute(element, NFTA_SET_ELEM_KEY), NFTA_DATA_VALUE);
    keys.emplace_back(key.begin(), key.end());
  };
  socket_.call(request.bytes(), [&](const nlmsghdr& answer) {
    if (answer.nlmsg_type != NLMSG_DONE) {
      for_each_attribute(nft_attribute(nft_attributes(answer), NFTA_SET_ELEM_LIST_ELEMENTS),
                         take_element);
    }
  });
  return keys;
}

bool NftTable::any_flowtable() {
  Requests request;
  put_nft_request(request, std::nullopt, NFT_MSG_GETFLOWTABLE, NLM_F_DUMP);
  bool found = false;
  socket_.call(request.bytes(),
               [&](const nlmsghdr& answer) { found |= answer.nlmsg_type != NLMSG_DONE; });
  return found;
}

}  // namespace shinar::kernel
