#pragma once

#include "kernel/netfilter/nft_rule.h"
#include "kernel/netlink/socket.h"

namespace shinar::kernel {

struct TableName {
  const char* name;
  Layer layer = Layer::network;
  bool owned =
      false;  // by the socket that makes it: nobody else can change it, and it ends with that
};

// Starts a message about the tables of one layer, or of all.
nlmsghdr* put_nft_request(Requests& requests, std::optional<Layer> layer, uint16_t type,
                          unsigned flags, uint32_t sequence = 0, size_t room = 1024);

// One transaction of nftables: all of it takes effect at once, or none.
class NftTransaction {
 public:
  struct Hook {
    const char* type;
    uint32_t number;
    int priority;
    const char* device = nullptr;
  };

  explicit NftTransaction(const TableName& table);
  // What follows is about that table.
  void turn_to(const TableName& table);

  // Each of these leaves alone what already exists.
  void add_table();
  void add_chain(const char* name, const std::optional<Hook>& hook = std::nullopt);
  // A set of interface indices with exactly these members.
  void set_interfaces(const char* name, const std::vector<uint32_t>& members);
  // A set of numbers for one rule, which names it by the id that this returns.
  uint32_t add_constant_set(std::span<const uint32_t> members);
  // A set of up to that many pairs of ports, which rules fill and timeouts empty.
  void add_port_pairs(const char* name, uint32_t size);
  // The same for single ports. It has room for all.
  void add_ports(const char* name);
  // The same for pairs of addresses.
  void add_address_pairs(const char* name, Family family, uint32_t size);
  void add_flag(const char* name);
  void lower_flag(const char* name);

  void add_rule(const NftRule& rule);
  // Those of the present table.
  size_t rules() const { return rules_; }
  void remove_rules();
  void wake_table();
  void remove_table();
  // Returns 0 or an errno.
  int commit(NetlinkSocket& socket);

 private:
  nlmsghdr* message(uint16_t type, unsigned flags, size_t room = 4096);
  void put_boundary(uint16_t type);
  uint32_t put_set(const char* name, uint32_t flags, uint32_t key_type, uint32_t size = 0);
  void put_members(uint16_t type, const char* name, std::span<const uint32_t> members,
                   uint32_t id = 0);

  TableName table_;
  Requests requests_;
  uint32_t sequence_ = 0;
  size_t rules_ = 0;
};

}  // namespace shinar::kernel
