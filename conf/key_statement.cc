#include "conf/key_statement.h"

#include <sys/stat.h>

#include "conf/text_file.h"

namespace shinar::conf {

SecretBytes read_secret_file(Configuration& configuration, Words& words, std::string& path) {
  if (parse_hex(words.peek()) && words.peek().size() >= 16) {
    words.fail("expected a path after 'file', found what looks like a key; write 'value'");
  }
  path = words.take("a path");
  struct stat status {};
  // Reading a pipe could stall the running daemon for good.
  if (stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) {
    words.fail("{}: expected a regular file", path);
  }
  SecretText text;
  try {
    text = read_text_file(path);
  } catch (const Error& error) {
    words.fail("{}", error.what());
  }
  std::erase_if(text, [](char each) { return each == ' ' || each == '\t' || each == '\n'; });
  auto secret = parse_hex(view(text));
  if (!secret) {
    words.fail("{}: expected nothing but an even number of hexadecimal digits", path);
  }
  if ((status.st_mode & S_IROTH) != 0) {
    configuration.warnings.push_back(fmt::format("{}: anybody can read {}", words.where(), path));
  }
  return *std::move(secret);
}

void parse_key(Configuration& configuration, Words& words) {
  constexpr std::array<std::string_view, 4> kFields{"id", "type", "value", "file"};
  const std::array types{name(MacAlgorithm::hmac_sha256), name(MacAlgorithm::blake2s128)};
  words.conceal();
  std::string id;
  std::optional<MacAlgorithm> algorithm;
  std::optional<SecretBytes> secret;
  KeyEntry entry{.where = words.where()};
  while (!words.empty()) {
    const std::string_view field = kFields[words.keyword(kFields)];
    if (field == "id") {
      id = words.take("the key's id");
    } else if (field == "type") {
      algorithm = static_cast<MacAlgorithm>(words.keyword(types));
    } else if (secret) {
      words.fail("expected one value or file, found two");
    } else if (field == "file") {
      secret = read_secret_file(configuration, words, entry.file);
    } else {
      secret = words.accept("hidden") ? SecretBytes() : words.hex();
    }
  }
  if (id.empty() || !algorithm || !secret) {
    words.fail("expected 'key id ID type TYPE', with 'value HEX' or 'file PATH'");
  }
  if (secret->size() > max_key_size(*algorithm)) {
    words.fail("expected a {} key of at most {} bytes, found {}", name(*algorithm),
               max_key_size(*algorithm), secret->size());
  }
  entry.algorithm = *algorithm;
  if (!secret->empty()) {
    entry.key = std::make_shared<MacKey>(*algorithm, *std::move(secret));
  }
  configuration.keys[id] = std::move(entry);
}

std::string print_key(const std::string& id, const KeyEntry& entry) {
  return fmt::format("key id {} type {} {}", quoted(id), name(entry.algorithm),
                     entry.file.empty() ? "value hidden" : "file " + quoted(entry.file));
}

}  // namespace shinar::conf
