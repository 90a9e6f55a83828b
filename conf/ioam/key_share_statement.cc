#include "conf/ioam/key_share_statement.h"

#include "conf/limits.h"

namespace shinar::conf {
namespace {

protect::KeyShare read_key_share(RouterAliases& aliases, Words& words) {
  words.keyword(std::array<std::string_view, 1>{"with"});
  protect::KeyShare share{aliases.read(words)};
  if (!words.empty()) {
    words.keyword(std::array<std::string_view, 1>{"egress"});
    share.egress = aliases.read(words);
  }
  return share;
}

}  // namespace

void parse_share_ah_key(Configuration& configuration, Words& words) {
  const protect::KeyShare share = read_key_share(configuration.ioam.aliases, words);
  if (share.holder == share.egress) {
    words.fail("expected a router on the way; the egress has the key already");
  }
  configuration.ioam.key_shares.emplace(share, words.where());
  if (configuration.ioam.key_shares.size() > kMaxKeyShares) {
    words.fail("expected at most {} share-ah-key statements", kMaxKeyShares);
  }
}

bool flush_key_share(Configuration& configuration, Words& words) {
  if (!words.accept("share-ah-key")) {
    return false;
  }
  if (configuration.ioam.key_shares.erase(read_key_share(configuration.ioam.aliases, words)) == 0) {
    words.fail("no such statement");
  }
  return true;
}

void validate_key_shares(const IoamSettings& settings) {
  if (!settings.key_shares.empty() && !settings.identity) {
    throw Error("{}: expected an identity as well", settings.key_shares.begin()->second);
  }
}

void print_key_shares(const IoamSettings& settings, Listing& lines) {
  lines.add_each(settings.key_shares, [](const auto& entry) {
    const protect::KeyShare& share = entry.first;
    return fmt::format("share-ah-key with {}{}", share.holder.text(),
                       share.egress ? " egress " + share.egress->text() : "");
  });
}

}  // namespace shinar::conf
