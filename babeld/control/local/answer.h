#pragma once

#include <functional>
#include <string>
#include <vector>

namespace shinar {

// Appends the next few lines of an answer, and returns whether more are to come. A long answer
// is made only as fast as its client reads it.
using Answer = std::function<bool(std::string& out)>;

inline Answer answer_at_once(std::string text) {
  return [text = std::move(text)](std::string& out) {
    out += text;
    return false;
  };
}

inline Answer one_after_another(std::vector<Answer> parts) {
  return [parts = std::move(parts), next = size_t{0}](std::string& out) mutable {
    if (!parts[next](out)) {
      ++next;
    }
    return next < parts.size();
  };
}

}  // namespace shinar
