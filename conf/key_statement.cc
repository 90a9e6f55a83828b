#include "conf/key_statement.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/file_descriptor.h"
#include "conf/limits.h"
#include "conf/text_file.h"

namespace shinar::conf {
namespace {

// Empty if we may not read it, as after `user` has taken effect.
SecretBytes read_secret_file(Configuration& configuration, Words& words, KeyEntry& entry) {
  if (parse_hex(words.peek()) && words.peek().size() >= 16) {
    words.fail("expected a path after 'file', found what looks like a key; write 'value'");
  }
  const std::string& path = entry.file = words.take("a path");
  struct stat status {};
  // Reading a pipe could stall the running daemon for good.
  if (stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) {
    words.fail("{}: expected a regular file", path);
  }
  entry.file_version = static_cast<uint64_t>(status.st_mtim.tv_sec) * 1'000'000'000 +
                       static_cast<uint64_t>(status.st_mtim.tv_nsec) + status.st_ino;
  if (!FileDescriptor(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) && errno == EACCES) {
    if (entry.file_version == 0) {
      configuration.warnings.push_back(
          fmt::format("{}: cannot see whether {} has changed", words.where(), path));
    }
    return {};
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

}  // namespace

KeyEntry parse_key_fields(Configuration& configuration, Words& words, std::string_view name_field,
                          const std::function<void()>& read_name,
                          std::array<MacAlgorithm, 2> algorithms) {
  const std::array<std::string_view, 4> fields{name_field, "type", "value", "file"};
  const std::array types{name(algorithms[0]), name(algorithms[1])};
  words.conceal();
  bool named = false;
  std::optional<MacAlgorithm> algorithm;
  std::optional<SecretBytes> secret;
  KeyEntry entry{.where = words.where()};
  while (!words.empty()) {
    const std::string_view field = fields[words.keyword(fields)];
    if (field == name_field) {
      read_name();
      named = true;
    } else if (field == "type") {
      algorithm = algorithms[words.keyword(types)];
    } else if (secret) {
      words.fail("expected one value or file, found two");
    } else if (field == "file") {
      secret = read_secret_file(configuration, words, entry);
    } else {
      secret = words.accept("hidden") ? SecretBytes() : words.hex();
    }
  }
  if (!named || !algorithm || !secret) {
    words.fail("expected '{} ID' and 'type TYPE', with 'value HEX' or 'file PATH'", name_field);
  }
  entry.algorithm = *algorithm;
  if (secret->empty()) {
    return entry;
  }
  if (!valid_key_size(*algorithm, secret->size())) {
    words.fail("expected a key of {} bytes for {}, found {}", valid_key_sizes(*algorithm),
               name(*algorithm), secret->size());
  }
  entry.key = std::make_shared<MacKey>(*algorithm, *std::move(secret));
  return entry;
}

std::string print_key_fields(const KeyEntry& entry) {
  return fmt::format(" type {} {}", name(entry.algorithm),
                     entry.file.empty() ? "value hidden" : "file " + as_word(entry.file));
}

void parse_key(Configuration& configuration, Words& words) {
  std::string id;
  KeyEntry entry =
      parse_key_fields(configuration, words, "id", [&] { id = words.take("the key's id"); },
                       {MacAlgorithm::hmac_sha256, MacAlgorithm::blake2s128});
  configuration.keys.put(id, std::move(entry));
  if (configuration.keys.size() > kMaxKeys) {
    words.fail("expected at most {} key statements", kMaxKeys);
  }
}

}  // namespace shinar::conf
