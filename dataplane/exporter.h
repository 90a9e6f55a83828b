#pragma once

#include "base/rate_limit.h"
#include "ioam/export/export_record.h"
#include "ioam/sign/own_entry.h"
#include "protect/key_borrower.h"

namespace shinar::dataplane {

// Decides which packets with a Direct Export option this router exports.
class Exporter {
 public:
  struct Counts {
    uint64_t exported = 0;
    uint64_t limited = 0;
    uint64_t forged = 0;
    uint64_t replayed = 0;
    uint64_t unknown_spi = 0;
  };

  Exporter(const trust::Keyring& keyring, const ioam::NodeSettings& node,
           const Environment& environment)
      : keyring_(keyring), node_(node), borrower_(keyring, environment) {}

  // In a second; 0 turns it off.
  void set_rate(uint32_t records) { records_ = records; }
  // At the ends, where the caller knows whether it is authentic.
  std::optional<ioam::ExportRecord> at_an_end(const ioam::Packet& packet, const ioam::Visit& visit,
                                              bool authenticated, Time now);
  // Method 5: a router that has the `protection-key`, or that the sender lends its key to,
  // checks AH first.
  std::optional<ioam::ExportRecord> in_transit(const ioam::Packet& packet, const ioam::Visit& visit,
                                               Time now);
  protect::KeyBorrower& borrower() { return borrower_; }
  const Counts& counts() const { return counts_; }

 private:
  enum class Check : uint8_t { unchecked, passed, failed };

  std::optional<ioam::DirectExport> request_in(const ioam::Packet& packet, bool at_an_end) const;
  bool admit(Time now);
  Rate rate() const { return {Duration(1s) / records_, static_cast<int>(records_)}; }

  // Counts a failure.
  Check check(const ioam::Packet& packet, const ioam::Ah& ah, protect::Association& association);
  Check check_with_fixed_key(const ioam::Packet& packet, const protect::Channel& channel, Time now);
  Check check_with_lent_key(const ioam::Packet& packet, const protect::Channel& channel, Time now);
  ioam::ExportRecord record(const ioam::Packet& packet, const ioam::DirectExport& request,
                            const ioam::Visit& visit, bool authenticated, Time now);

  const trust::Keyring& keyring_;
  const ioam::NodeSettings& node_;
  uint32_t records_ = 0;
  RateLimit limit_;
  Counts counts_;
  MacBatch macs_;
  uint64_t revision_ = 0;
  std::map<std::pair<protect::Channel, uint32_t>, std::unique_ptr<protect::Association>> watched_;
  protect::KeyBorrower borrower_;
};

}  // namespace shinar::dataplane
