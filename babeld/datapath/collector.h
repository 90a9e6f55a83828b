#pragma once

#include "base/file_descriptor.h"
#include "conf/ioam/settings.h"

namespace shinar {

// Sends export records to the collector that `ioam-export` names, if it names one.
class Collector {
 public:
  void configure(const std::optional<conf::ExportSettings>& settings);
  void send(const ioam::ExportRecord& record, const trust::LocatorTable& locators);
  uint64_t failed() const { return failed_; }

 private:
  conf::ExportSettings settings_;
  FileDescriptor socket_;
  uint32_t sequence_ = 0;
  uint64_t failed_ = 0;
};

}  // namespace shinar
