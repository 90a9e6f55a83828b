#pragma once

#include "babeld/control/limits.h"
#include "babeld/control/local/client.h"
#include "base/json.h"

namespace shinar {

// The clients that follow a stream of JSON lines. One that falls behind misses some, and is told.
class Followers {
 public:
  Reply add() {
    const auto follower = std::make_shared<Follower>();
    std::erase_if(followers_, [](const auto& each) { return each.expired(); });
    followers_.push_back(follower);
    return {.feed = [follower](std::string& out) {
      out += std::exchange(follower->lines, {});
      if (const uint64_t dropped = std::exchange(follower->dropped, 0)) {
        out += JsonObject().add("dropped", dropped).text() + "\n";
      }
      return false;
    }};
  }

  bool any() const {
    return std::ranges::any_of(followers_, [](const auto& each) { return !each.expired(); });
  }

  void publish(const std::string& line) const {
    for (const auto& each : followers_) {
      const auto follower = each.lock();
      if (follower && follower->lines.size() >= kMaxFollowerBacklog) {
        ++follower->dropped;
      } else if (follower) {
        follower->lines += line;
      }
    }
  }

 private:
  struct Follower {
    std::string lines;
    uint64_t dropped = 0;
  };

  std::vector<std::weak_ptr<Follower>> followers_;
};

}  // namespace shinar
