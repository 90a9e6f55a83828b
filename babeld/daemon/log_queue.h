#pragma once

#include <functional>
#include <list>
#include <optional>
#include <string>

#include "base/time.h"

namespace shinar {

// Log lines on their way to a reader that may be slow, stuck or gone. It never waits. Lines stay in
// order, and each gap is marked with the number of lines that are missing.
class LogQueue {
 public:
  // Returns how many bytes the reader took at once, perhaps 0, or nothing if they are lost.
  using Transmit = std::function<std::optional<size_t>(std::string_view)>;
  // Makes the line that marks a gap.
  using Notice = std::function<std::string(uint64_t lines)>;

  LogQueue(Transmit transmit, Notice notice)
      : transmit_(std::move(transmit)), notice_(std::move(notice)) {}

  // `text` is one line or several.
  void add(std::string text, uint64_t lines, Time now);
  // Sends what the reader takes, and returns when to try the rest.
  Time advance(Time now);
  bool empty() const { return records_.empty(); }
  uint64_t dropped() const { return dropped_; }

 private:
  struct Record {
    std::string text;
    uint64_t lines = 0;  // for a notice, those that it reports
    bool is_notice = false;
  };

  void push(Record record, Time now);
  void flush(Time now);

  Transmit transmit_;
  Notice notice_;
  std::list<Record> records_;
  size_t bytes_ = 0;
  size_t sent_ = 0;  // of the first record
  uint64_t dropped_ = 0;
  uint64_t unreported_ = 0;
  Time last_progress_{};
};

}  // namespace shinar
