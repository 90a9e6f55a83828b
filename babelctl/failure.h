#pragma once

#include "base/error.h"

namespace shinar::ctl {

enum ExitCode : uint8_t { kSuccess = 0, kNo = 1, kUsage = 2, kUnreachable = 3 };

// An Error that also says with which exit code babelctl ends.
class Failure : public Error {
 public:
  template <class... Args>
  Failure(ExitCode code, fmt::format_string<Args...> format, Args&&... args)
      : Error(format, std::forward<Args>(args)...), code_(code) {}

  ExitCode code() const { return code_; }

 private:
  ExitCode code_;
};

}  // namespace shinar::ctl
