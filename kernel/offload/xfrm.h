#pragma once

#include <map>

#include "kernel/netlink/socket.h"

namespace shinar::kernel {

// AH in the kernel: transport mode, HMAC-SHA-256-128, with extended sequence numbers.
class Xfrm {
 public:
  struct State {
    Address source;
    Address destination;
    uint32_t spi = 0;
    bool outbound = false;
  };
  struct Counts {
    uint64_t packets = 0;
    uint64_t forged = 0;
    uint64_t replayed = 0;

    Counts& operator+=(const Counts& more) {
      packets += more.packets;
      forged += more.forged;
      replayed += more.replayed;
      return *this;
    }
  };

  // Throws if the kernel has no xfrm. Both remove all that is ours, an earlier daemon's too.
  Xfrm();
  ~Xfrm() { remove_all(); }
  Xfrm(const Xfrm&) = delete;
  Xfrm& operator=(const Xfrm&) = delete;

  // Returns 0 or an errno.
  [[nodiscard]] int add(const State& state, ByteView key, uint32_t window);
  void remove(const State& state);
  // Nothing if somebody has removed it.
  std::optional<Counts> counts(const State& state);
  // The same; and puts its policy back, in case that is gone.
  bool still_has(const State& state);

 private:
  void put_name(uint16_t type, const State& state);
  void put_policy(const State& state);
  void put_policy_removal(const Address& source, const Address& destination);
  void remove_all();
  int send(const NetlinkSocket::Handler& handler = nullptr);

  NetlinkSocket socket_;
  Requests requests_;
  std::map<Address, int> outbound_;  // the number of states that each policy serves
};

}  // namespace shinar::kernel
