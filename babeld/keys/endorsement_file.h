#pragma once

#include "babeld/keys/key_parts.h"

namespace shinar {

// The file that `announce endorsement` names. A forged or stale endorsement in it is logged, and
// does not take the place of the one before. With no file there is none.
class EndorsementFile {
 public:
  explicit EndorsementFile(KeyParts& keys) : keys_(keys) {}

  // `path` may be empty.
  void read(const std::string& path, Duration since_1970);
  const std::string& text() const { return text_; }

 private:
  // Returns why the file is refused, if it is.
  std::string take(const std::string& path, Duration since_1970);

  KeyParts& keys_;
  std::string path_;
  std::string text_;
  std::string error_;
};

}  // namespace shinar
