#pragma once

#include "base/file_descriptor.h"
#include "conf/configuration.h"
#include "dataplane/exporter.h"

namespace shinar {

// Sends what Direct Export options ask for to the collector, and to whoever follows it.
class Exports {
 public:
  Exports(const trust::Keyring& keyring, const ioam::NodeSettings& node)
      : locators_(keyring.locators), exporter_(keyring, node) {}

  void configure(const std::optional<conf::ExportSettings>& settings);
  bool on() const { return settings_.has_value(); }
  // The options, less Direct Export for a packet that is itself an export (RFC 9326 3.1.2).
  uint8_t fit_for(ByteView packet, uint8_t options) const;

  void at_an_end(const ioam::Packet& packet, const ioam::InterfaceIds& interfaces,
                 bool authenticated, const Moment& now);
  void in_transit(const ioam::Packet& packet, const ioam::InterfaceIds& interfaces,
                  const Moment& now);
  JsonObject counts() const;

  // Gets a function that makes the line, in case nobody wants it.
  std::function<void(const std::function<std::string()>&)> observer;

 private:
  void publish(const std::optional<ioam::ExportRecord>& record);

  const trust::LocatorTable& locators_;
  dataplane::Exporter exporter_;
  std::optional<conf::ExportSettings> settings_;
  FileDescriptor socket_;
  uint32_t sequence_ = 0;
  uint64_t failed_ = 0;
};

}  // namespace shinar
