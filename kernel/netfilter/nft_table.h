#pragma once

#include "kernel/netfilter/nft_transaction.h"

namespace shinar::kernel {

// Writes one inet table of nftables, and tells when somebody else has changed its rules.
class NftTable {
 public:
  explicit NftTable(const char* table);

  // Each returns 0 or an errno. fill() is for a transaction that replaces all the rules.
  int commit(NftTransaction& transaction) { return transaction.commit(socket_); }
  int fill(NftTransaction& transaction);
  // Whether the table is dormant, or its rules are not those of the last fill(). It takes one small
  // request as long as nothing in nftables changes.
  bool altered();
  // The packets that the chain's last counter has seen.
  std::optional<uint64_t> counted(const char* chain);

 private:
  struct Rules {
    size_t count = 0;
    size_t digest = 0;  // of all but the counters
    std::optional<uint64_t> packets;
  };

  Rules read_rules(const char* chain = nullptr);
  std::optional<uint32_t> read_number(Requests& request, int attribute);
  bool dormant();

  const char* table_;
  NetlinkSocket socket_;
  std::optional<Rules> written_;
  std::optional<uint32_t> intact_in_;  // a generation of the whole rule set
};

}  // namespace shinar::kernel
