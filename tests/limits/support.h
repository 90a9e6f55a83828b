#pragma once

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

#include "base/error.h"
#include "base/time.h"
#include "trust/identity.h"

// These tests write the numbers of docs/reference/limits.md as literals, so that the code and the
// page cannot part unnoticed.
namespace shinar::sim {

// Sets RLIMIT_DATA, unless a sanitizer needs the room.
void cap_memory(size_t mebibytes);

// Empty if it throws none.
inline std::string error_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

// `attempt` says whether it was let through. Nothing has been attempted lately before `start`.
inline void expect_rate(size_t at_once, Duration then_one_in, Time start,
                        const std::function<bool(Time)>& attempt) {
  size_t passed = 0;
  while (passed <= at_once && attempt(start)) {
    ++passed;
  }
  EXPECT_EQ(passed, at_once);
  for (const Time due : {start + then_one_in, start + 2 * then_one_in}) {
    EXPECT_FALSE(attempt(due - 1us));
    EXPECT_TRUE(attempt(due));
  }
}

inline std::shared_ptr<const trust::Identity> identity_for(const RouterId& router) {
  static const Ed25519 authority_key = Ed25519::generate();
  static const auto authority = trust::Certificate::for_authority(authority_key);
  const Ed25519 key = Ed25519::generate();
  return std::make_shared<trust::Identity>(trust::Identity{
      router, key, authority.issue(authority_key, router, key), authority, SecretBytes(32, 1)});
}

class ScratchFolder {
 public:
  ScratchFolder() : path_(testing::TempDir() + "shinar-XXXXXX") {
    if (mkdtemp(path_.data()) == nullptr) {
      throw Error("{}: {}", path_, error_text());
    }
  }
  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;

  // Fills the file up to `size` with line breaks, and returns its path.
  std::string write(const std::string& name, std::string text, size_t size) const {
    text.resize(size, '\n');
    std::ofstream(path_ + "/" + name) << text;
    return path_ + "/" + name;
  }

 private:
  std::string path_;
};

}  // namespace shinar::sim
