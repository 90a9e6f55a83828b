#include "babeld/daemon/log_queue.h"

#include <algorithm>
#include <utility>

#include "babeld/daemon/limits.h"

namespace shinar {

void LogQueue::add(std::string text, uint64_t lines, Time now) {
  flush(now);
  // A gap lasts until the queue has drained, so that one notice in the right place covers it.
  if (!empty() && (unreported_ > 0 || bytes_ + text.size() > kMaxLogQueueBytes)) {
    dropped_ += lines;
    unreported_ += lines;
    return;
  }
  push({std::move(text), lines}, now);
  flush(now);
}

Time LogQueue::advance(Time now) {
  if (!empty()) {
    flush(now);
  }
  return empty() ? kNever : now + std::clamp<Duration>(now - last_progress_, 1ms, 1s);
}

void LogQueue::push(Record record, Time now) {
  if (empty()) {
    last_progress_ = now;
  }
  bytes_ += record.text.size();
  records_.push_back(std::move(record));
}

void LogQueue::flush(Time now) {
  while (!empty() || unreported_ > 0) {
    if (empty()) {
      const uint64_t lines = std::exchange(unreported_, 0);
      push({notice_(lines), lines, true}, now);
    }
    const Record& first = records_.front();
    const auto taken = transmit_(std::string_view(first.text).substr(sent_));
    if (taken == size_t{0}) {
      return;
    }
    last_progress_ = now;
    if (taken) {
      sent_ += *taken;
    } else {
      unreported_ += first.lines;
      if (!first.is_notice) {
        dropped_ += first.lines;
      }
    }
    if (!taken || sent_ == first.text.size()) {
      bytes_ -= first.text.size();
      sent_ = 0;
      records_.pop_front();
    }
    if (!taken && empty()) {
      return;  // the notice would be lost too; the next line tries it
    }
  }
}

}  // namespace shinar
