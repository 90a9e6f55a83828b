#include "babeld/keys/endorsement_file.h"

#include "policy/endorsement.h"
#include "trust/files.h"

namespace shinar {

std::string EndorsementFile::take(const std::string& path, Duration since_1970) {
  std::string text;
  try {
    text = text_of(trust::read_file(path, policy::Endorsement::kFileFormat));
    if (text.size() > policy::kMaxEndorsementSize) {
      throw Error("{}: expected at most {} bytes", path, policy::kMaxEndorsementSize);
    }
  } catch (const Error& error) {
    text_.clear();
    return error.what();
  }
  if (text == text_) {
    return "";
  }
  const trust::Identity& identity = *keys_.settings.identity;
  const auto opened = policy::Endorsement::open(text, identity.authority, identity.router);
  if (!opened.value) {
    return fmt::format("{}: {}", path, opened.reason);
  }
  if (const auto stale = opened.value->why_stale(since_1970)) {
    return fmt::format("{}: {}", path, *stale);
  }
  text_ = std::move(text);
  return "";
}

void EndorsementFile::read(const std::string& path, Duration since_1970) {
  if (std::exchange(path_, path) != path) {
    text_.clear();
  }
  const std::string error = path.empty() ? "" : take(path, since_1970);
  if (std::exchange(error_, error) != error && !error.empty()) {
    keys_.log.write(Level::warning, "policy", "{}: {}",
                    text_.empty() ? "no endorsement" : "the endorsement stays as it was", error);
  }
}

}  // namespace shinar
