#pragma once

#include <cstdio>
#include <functional>
#include <memory>
#include <string>

#include "base/bytes.h"
#include "base/time.h"

namespace shinar::ctl {

using InputFile = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

// One frame of a capture.
struct CapturedPacket {
  uint64_t number = 0;     // from 1, as Wireshark counts
  Duration time{};         // since 1970
  ByteView bytes;          // from the IP header on, or empty if it is not IP
  bool leaving = false;    // only a Linux cooked capture, as of `any`, says so
  bool truncated = false;  // the capture has kept only its start
};

// Visits each frame of a pcap or pcapng file. Throws a Failure that names `path`, also for a file
// that is cut short. Only a build with SHINAR_DECODE has it.
void read_capture(InputFile file, const std::string& path,
                  const std::function<void(const CapturedPacket&)>& visit);

}  // namespace shinar::ctl
