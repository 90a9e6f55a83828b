#include "policy/language/setup.h"

#include <algorithm>

#include "base/error.h"
#include "base/text.h"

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
  version = version.substr(version.starts_with('v') ? 1 : 0);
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

void Setup::add(Component component) {
  if (component.tag.empty()) {
    component.tag = component.issuer + "/" + component.name;
  }
  if (software.size() == kMaxComponents) {
    throw Error("expected at most {} pieces of software", kMaxComponents);
  }
  if (component.name.empty() || component.version.empty() ||
      std::max({component.name.size(), component.version.size(), component.issuer.size(),
                component.tag.size()}) > kMaxValueLength) {
    throw Error("expected a name and a version, and at most {} bytes in a value", kMaxValueLength);
  }
  if (std::ranges::any_of(software, [&](const Component& known) {
        return known.tag == component.tag && known.issuer != component.issuer;
      })) {
    throw Error("tag '{}' already has another issuer", printable(component.tag));
  }
  software.push_back(std::move(component));
}

}  // namespace shinar::policy
