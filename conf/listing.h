#pragma once

#include <functional>
#include <list>
#include <optional>
#include <string>
#include <utility>

namespace shinar::conf {

// Statements that are put into words only as they are taken, so that a large configuration can be
// printed a little at a time. The ranges that it is given must outlive it, unchanged.
class Listing {
 public:
  void add(std::string line) {
    parts_.emplace_back([line = std::optional(std::move(line))]() mutable {
      return std::exchange(line, std::nullopt);
    });
  }

  // One line for each element.
  template <class Range, class Print>
  void add_each(const Range& range, Print print) {
    parts_.emplace_back([next = range.begin(), end = range.end(), print]() mutable {
      return next == end ? std::nullopt : std::optional<std::string>(print(*next++));
    });
  }

  // Every line that is taken from now on passes through it.
  void edit_with(std::function<std::string(std::string_view)> edit) { edit_ = std::move(edit); }

  // Nothing after the last line.
  std::optional<std::string> take() {
    for (; !parts_.empty(); parts_.pop_front()) {
      if (auto line = parts_.front()()) {
        return edit_ ? edit_(*line) : line;
      }
    }
    return std::nullopt;
  }

 private:
  std::list<std::function<std::optional<std::string>()>> parts_;
  std::function<std::string(std::string_view)> edit_;
};

}  // namespace shinar::conf
