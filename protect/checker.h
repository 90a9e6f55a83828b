#pragma once

#include "base/duplicate_filter.h"
#include "protect/inbound.h"
#include "protect/spao_keys.h"

namespace shinar::protect {

inline constexpr Duration kDefaultSpaoWindow = 2s;

// Why a packet for a protected destination has been dropped.
enum class Refusal : uint8_t {
  forged,
  replayed,
  bare,
  unknown_key,
  clock,
  starting,
  wrong_sender,
  malformed,
  congested,  // it has a congestion mark, and what is inside cannot take one
};
inline constexpr std::array<std::string_view, 9> kRefusalNames{
    "forged",   "replayed",     "bare",      "unknown_key", "clock",
    "starting", "wrong_sender", "malformed", "congested"};

// Checks the AH and SPAO of packets for our locator, a batch at a time.
class Checker {
 public:
  // One packet of a batch, with its result and the working state of its check.
  struct Item {
    std::optional<ioam::Packet> packet;
    RouterId sender;

    // The result.
    ioam::AuthProtocol auth = ioam::AuthProtocol::none;
    std::optional<Refusal> refusal;
    // The kernel has the association, and is still to check the packet; we may not have.
    bool for_the_kernel = false;
    // How far the sender's clock seems to be ahead, where that is the refusal.
    std::optional<Duration> clock_error;

    Association* association = nullptr;
    uint64_t sequence = 0;
    int64_t sent = 0;
    ByteView claimed;  // empty if there is nothing to compare
    Tag tag{};
  };

  Checker(const trust::Keyring& keyring, Inbound& inbound, Time now)
      : keyring_(keyring), inbound_(inbound), spao_keys_(keyring), started_(now) {}

  static bool protects(const ioam::Packet& packet) {
    return !packet.ah.empty() || !packet.spao.empty();
  }
  // The whole width of SPAO's acceptance window.
  void set_window(Duration window) { window_ = window; }
  void check(std::span<Item> items, const Moment& now);

 private:
  [[nodiscard]] std::optional<Refusal> begin_ah(Item& item, Time now);
  [[nodiscard]] std::optional<Refusal> begin_spao(Item& item, const Moment& now);
  [[nodiscard]] std::optional<Refusal> find_association(Item& item, uint32_t spi, uint64_t low,
                                                        unsigned bits, Time now);
  [[nodiscard]] std::optional<Refusal> conclude(Item& item, const Moment& now);
  [[nodiscard]] std::optional<Refusal> try_other_epochs(Item& item, const Moment& now);
  bool in_window(int64_t sent, const trust::EpochKeys& epoch, const Moment& now) const;

  const trust::Keyring& keyring_;
  Inbound& inbound_;
  SpaoKeys spao_keys_;
  Time started_;
  Duration window_ = kDefaultSpaoWindow;
  MacBatch macs_;
  SpaoAuthenticator authenticator_;
  SpaoCovered covered_;
  std::map<RouterId, DuplicateFilter> duplicates_;  // only for routers with a key
  RateLimit second_looks_;
};

}  // namespace shinar::protect
