#pragma once

#include "base/rate_limit.h"
#include "ioam/export/export_record.h"
#include "ioam/sign/own_entry.h"
#include "protect/association.h"

namespace shinar::dataplane {

// Decides which packets with a Direct Export option this router exports.
class Exporter {
 public:
  struct Counts {
    uint64_t exported = 0;
    uint64_t limited = 0;
    uint64_t forged = 0;
    uint64_t replayed = 0;
  };

  Exporter(const trust::Keyring& keyring, const ioam::NodeSettings& node)
      : keyring_(keyring), node_(node) {}

  // In a second; 0 turns it off.
  void set_rate(uint32_t records) { records_ = records; }
  // At the ends, where the caller knows whether it is authentic.
  std::optional<ioam::ExportRecord> at_an_end(const ioam::Packet& packet, const ioam::Visit& visit,
                                              bool authenticated, Time now);
  // Method 5: a router that holds the key checks AH first.
  std::optional<ioam::ExportRecord> in_transit(const ioam::Packet& packet, const ioam::Visit& visit,
                                               Time now);
  const Counts& counts() const { return counts_; }

 private:
  std::optional<ioam::DirectExport> request_in(const ioam::Packet& packet, bool at_an_end) const;
  bool admit(Time now);
  Rate rate() const { return {Duration(1s) / records_, static_cast<int>(records_)}; }
  bool authentic(const ioam::Packet& packet, const protect::Channel& channel, Time now);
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
};

}  // namespace shinar::dataplane
