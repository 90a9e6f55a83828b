#pragma once

#include "kernel/netfilter/nft_transaction.h"

namespace shinar::kernel {

// Writes one table of nftables, and tells when somebody else has changed its rules.
class NftTable {
 public:
  explicit NftTable(const TableName& table);

  // Each returns 0 or an errno. fill() is for a transaction that replaces all the rules.
  int commit(NftTransaction& transaction) { return transaction.commit(socket_); }
  int fill(NftTransaction& transaction);
  // Whether the table is dormant, or its rules are not those of the last fill(). It takes one small
  // request as long as nothing in nftables changes.
  bool altered();
  bool exists() { return flags().has_value(); }
  // The packets that the chain's last counter has seen.
  uint64_t counted(const TableName& table, const char* chain);
  // The keys that are in a set now.
  std::vector<Bytes> members(const TableName& table, const char* set);
  // In any table.
  bool any_flowtable();
  // Of the whole rule set, when altered() last found ours intact.
  uint32_t generation() const { return intact_in_.value_or(0); }

 private:
  struct Rules {
    size_t count = 0;
    size_t digest = 0;  // of all but the counters
    uint64_t packets = 0;
  };

  Rules read_rules(const TableName& table, const char* chain = nullptr);
  std::optional<uint32_t> read_number(Requests& request, int attribute);
  std::optional<uint32_t> flags();
  bool dormant();

  TableName table_;
  NetlinkSocket socket_;
  std::optional<Rules> written_;
  std::optional<uint32_t> intact_in_;  // a generation of the whole rule set
};

// Runs `attempt(xtables)`, and again with the xtables target if the kernel has no `queue`
// expression. Returns 0 or an errno, and remembers in `xtables` what has worked.
template <class Attempt>
int with_either_queue(bool& xtables, Attempt attempt) {
  const int error = attempt(xtables);
  if (error == ENOENT && !xtables && attempt(true) == 0) {
    xtables = true;
    return 0;
  }
  return error;
}

}  // namespace shinar::kernel
