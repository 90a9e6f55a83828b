#include "base/router_names.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/text.h"

namespace shinar {
namespace {

constexpr size_t kRouterIdTextLength = 23;
constexpr size_t kMaxInterfaceNameLength = 15;  // as in Linux

bool is_ascii_letter(char character) {
  return (character >= 'a' && character <= 'z') || (character >= 'A' && character <= 'Z');
}

bool is_visible_ascii(char character) {
  return character > ' ' && character < 0x7f;
}

// The next entry of a list of interface names.
std::pair<uint32_t, std::string_view> take_interface(Reader& reader) {
  const uint32_t id = reader.u32();
  return {id, text_of(reader.take(reader.u8()))};
}

// Calls `replace` for each longest run of hexadecimal digits and colons.
template <class Replace>
std::string with_hex_words_replaced(std::string_view text, Replace replace) {
  constexpr std::string_view kAlphabet = "0123456789abcdef:";
  std::string result;
  while (!text.empty()) {
    const size_t start = std::min(text.find_first_of(kAlphabet), text.size());
    const size_t end = std::min(text.find_first_not_of(kAlphabet, start), text.size());
    std::string_view word = text.substr(start, end - start);
    if (word.ends_with(':') && !word.ends_with("::")) {
      word.remove_suffix(1);  // punctuation
    }
    result.append(text.substr(0, start)).append(replace(word).value_or(std::string(word)));
    result.append(text.substr(start + word.size(), end - start - word.size()));
    text.remove_prefix(end);
  }
  return result;
}

}  // namespace

bool is_router_name(std::string_view text) {
  const auto allowed = [](char each) {
    return is_ascii_letter(each) || (each >= '0' && each <= '9') || each == '-';
  };
  return text.size() <= kMaxRouterNameLength && std::ranges::all_of(text, allowed) &&
         std::ranges::any_of(text, is_ascii_letter) && !text.starts_with('-') &&
         !text.ends_with('-') && !RouterId::parse(text) && folded_name(text) != "default";
}

std::string folded_name(std::string_view name) {
  std::string folded(name);
  for (char& each : folded) {
    if (each >= 'A' && each <= 'Z') {
      each = static_cast<char>(each - 'A' + 'a');
    }
  }
  return folded;
}

std::optional<InterfaceNames> InterfaceNames::decode(ByteView bytes) {
  if (bytes.size() > kMaxInterfaceNamesSize) {
    return std::nullopt;
  }
  for (Reader reader(bytes); !reader.empty();) {
    const std::string_view name = take_interface(reader).second;
    if (name.empty() || name.size() > kMaxInterfaceNameLength ||
        !std::ranges::all_of(name, is_visible_ascii)) {
      return std::nullopt;
    }
  }
  InterfaceNames names;
  names.bytes_.assign(bytes.begin(), bytes.end());
  return names;
}

void InterfaceNames::add(uint32_t id, std::string_view name) {
  std::string shown(name.substr(0, kMaxInterfaceNameLength));
  std::ranges::replace_if(
      shown, [](char each) { return !is_visible_ascii(each); }, '?');
  if (!shown.empty() && bytes_.size() + sizeof id + 1 + shown.size() <= kMaxInterfaceNamesSize) {
    Writer(bytes_).u32(id).u8(shown.size()).bytes(bytes_of(shown));
  }
}

std::optional<std::string> InterfaceNames::find(uint32_t id) const {
  for (Reader reader(bytes_); !reader.empty();) {
    if (const auto [each, name] = take_interface(reader); each == id) {
      return std::string(name);
    }
  }
  return std::nullopt;
}

void RouterNames::put(const RouterId& router, const std::string& name) {
  const std::optional<std::string> before = name_of(router);
  if (before == name) {
    return;
  }
  if (before) {
    std::vector<RouterId>& namesakes = routers_.edit(folded_name(*before));
    std::erase(namesakes, router);
    if (namesakes.empty()) {
      routers_.erase(folded_name(*before));
    }
  }
  names_.put({router, name});
  std::vector<RouterId>& namesakes = routers_.edit(folded_name(name));
  namesakes.insert(namesakes.begin(), router);
  ++revision_;
}

void RouterNames::retire(const RouterId& router) {
  if (const std::optional<std::string> name = name_of(router)) {
    std::vector<RouterId>& namesakes = routers_.edit(folded_name(*name));
    std::erase(namesakes, router);
    namesakes.push_back(router);
    ++revision_;
  }
}

void RouterNames::put_interfaces(const RouterId& router, InterfaceNames interfaces) {
  const auto known = interfaces_.find(router);
  if (known == interfaces_.end() || *known->second != interfaces) {
    interfaces_.put({router, std::make_shared<const InterfaceNames>(std::move(interfaces))});
    ++revision_;
  }
}

void RouterNames::put_neighbour(const std::string& interface, const Address& address,
                                const RouterId& router) {
  if (neighbour(interface, address) == router) {
    return;
  }
  if (neighbours_.size() == kMaxNamedNeighbours) {
    neighbours_ = {};
  }
  neighbours_.put({{interface, address}, router});
  ++revision_;
}

std::optional<std::string> RouterNames::name_of(const RouterId& router) const {
  const auto found = names_.find(router);
  return found != names_.end() ? std::optional(found->second) : std::nullopt;
}

std::optional<RouterId> RouterNames::find(std::string_view text) const {
  const auto found = routers_.find(folded_name(text));
  return found != routers_.end() ? found->second.front() : RouterId::parse(text);
}

std::string RouterNames::why_unknown(std::string_view name) const {
  std::vector<std::string_view> known;
  for (const auto& [router, each] : names_) {
    known.push_back(each);
  }
  const auto guess = closest_word(name, known);
  return fmt::format("no router is known as '{}'; {}", name,
                     guess           ? fmt::format("did you mean '{}'?", *guess)
                     : known.empty() ? "names come with identities"
                                     : "'babelctl keys' lists the names");
}

std::vector<RouterId> RouterNames::find_all(std::string_view name) const {
  const auto found = routers_.find(folded_name(name));
  return found != routers_.end() ? found->second : std::vector<RouterId>();
}

std::optional<RouterId> RouterNames::neighbour(const std::string& interface,
                                               const Address& address) const {
  const auto found = neighbours_.find({interface, address});
  return found != neighbours_.end() ? std::optional(found->second) : std::nullopt;
}

std::optional<std::string> RouterNames::interface_name(const RouterId& router, uint32_t id) const {
  const auto found = interfaces_.find(router);
  return found != interfaces_.end() ? found->second->find(id) : std::nullopt;
}

std::string RouterNames::in_text(std::string_view text) const {
  return with_hex_words_replaced(text, [&](std::string_view word) {
    // The id that an error gives as an example may well be a router's.
    const auto offset = static_cast<size_t>(word.data() - text.data());
    const bool is_example = text.substr(0, offset).ends_with("such as ");
    const auto router =
        word.size() == kRouterIdTextLength && !is_example ? RouterId::parse(word) : std::nullopt;
    const std::optional<std::string> name = name_of(router);
    return name && find(*name) != router ? fmt::format("{} ({})", *name, word) : name;
  });
}

std::string RouterNames::in_log_line(std::string_view line) const {
  const std::string subject(line.substr(0, line.find(": ")));
  const auto with_name = [&](std::string_view word) -> std::optional<std::string> {
    const auto address = word.starts_with("fe80:") ? Address::parse(word) : std::nullopt;
    const auto name = name_of(address ? neighbour(subject, *address) : std::nullopt);
    return name ? std::optional(*name + " (" + std::string(word) + ")") : std::nullopt;
  };
  return with_hex_words_replaced(in_text(line), with_name);
}

}  // namespace shinar
