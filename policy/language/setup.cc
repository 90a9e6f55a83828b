#include "policy/language/setup.h"

#include <algorithm>

#include "base/error.h"
#include "base/text.h"
#include "policy/limits.h"

namespace shinar::policy {
namespace {

// In the order in which they sort.
constexpr char kPreRelease = 1;
constexpr char kEndOfVersion = 2;
constexpr char kLetters = 3;
constexpr char kNumber = 4;

void append_version_parts(std::string& key, std::string_view text) {
  size_t significant = key.size();
  while (!text.empty()) {
    const bool number = std::isdigit(static_cast<uint8_t>(text[0])) != 0;
    const auto* end = std::ranges::find_if(text, [&](uint8_t each) {
      return (number ? std::isdigit(each) : std::isalpha(each)) == 0;
    });
    std::string_view run(text.begin(), end);
    text.remove_prefix(std::max<size_t>(run.size(), 1));
    if (number) {
      run.remove_prefix(std::min(run.find_first_not_of('0'), run.size()));
      key.append({kNumber, static_cast<char>(run.size())}).append(run);
    } else if (!run.empty()) {
      key.append({kLetters}).append(run);
    }
    significant = run.empty() ? significant : key.size();
  }
  key.resize(significant);
}

}  // namespace

std::string version_key(std::string_view version) {
  if (version.starts_with('v')) {
    version = version.substr(1);
  }
  version = version.substr(0, version.find('+'));
  const size_t dash = version.find_first_of("-~");
  std::string key;
  append_version_parts(key, version.substr(0, dash));
  if (dash != std::string_view::npos) {
    key += kPreRelease;
    append_version_parts(key, version.substr(dash));
  }
  return key += kEndOfVersion;
}

std::optional<std::string_view> why_misleading(std::string_view value) {
  // The start of each range of UTF-8 sequences, and its end.
  using Range = std::pair<std::string_view, std::string_view>;
  constexpr std::array<Range, 10> kLookAlikes{{
      {"\u0080", "\u00a1"},  // controls, and the no-break space
      {"\u00ab", "\u00ac"},  // guillemets, and the soft hyphen between them
      {"\u00ad", "\u00ae"},
      {"\u00bb", "\u00bc"},
      {"\u0300", "\u0370"},  // combining accents, where a composed letter is meant
      {"\u2000", "\u2013"},  // spaces, zero-width characters and hyphens
      {"\u2018", "\u2070"},  // curly quotes, and more that is invisible
      {"\u2126", "\u212c"},  // signs that stand for letters
      {"\u3000", "\u3001"},
      {"\ufb00", "\ufffe"},  // ligatures, the byte order mark and full-width forms
  }};
  if (value.starts_with('\'') || value.starts_with('"')) {
    return "it has quotes in it; only double quotes around it are taken off";
  }
  if (value.starts_with(' ') || value.ends_with(' ')) {
    return "it starts or ends with a space";
  }
  for (; !value.empty(); value.remove_prefix(1)) {
    const auto within = [&](const Range& range) {
      return range.first <= value && value < range.second;
    };
    const auto first = static_cast<uint8_t>(value.front());
    if (first < 0x80 ? std::iscntrl(first) != 0 : std::ranges::any_of(kLookAlikes, within)) {
      return "it has a character that cannot be seen, or that looks like another";
    }
  }
  return std::nullopt;
}

void Setup::add(Component component) {
  if (const auto refusal = try_add(std::move(component))) {
    throw Error("{}", *refusal);
  }
}

std::optional<std::string> Setup::try_add(Component component) {
  if (component.tag.empty()) {
    component.tag = component.issuer + "/" + component.name;
  }
  if (software.size() == kMaxComponents) {
    return fmt::format("expected at most {} pieces of software", kMaxComponents);
  }
  if (component.name.empty() || component.version.empty() ||
      std::max({component.name.size(), component.version.size(), component.issuer.size(),
                component.tag.size()}) > kMaxValueLength) {
    return fmt::format("expected a name and a version, and at most {} bytes in a value",
                       kMaxValueLength);
  }
  if (std::ranges::any_of(software, [&](const Component& known) {
        return known.tag == component.tag && known.issuer != component.issuer;
      })) {
    return fmt::format("tag '{}' already has another issuer", printable(component.tag));
  }
  software.push_back(std::move(component));
  return std::nullopt;
}

}  // namespace shinar::policy
