#pragma once

#include <span>
#include <string>
#include <vector>

#include "babeld/protocol/types.h"
#include "base/address.h"
#include "base/error.h"
#include "base/time.h"
#include "crypto/secret.h"

namespace shinar::conf {

// One statement, read word by word. Each reader throws an Error that says where the statement
// is from and what was expected there.
class Words {
 public:
  Words(std::string_view line, std::string where);

  const std::string& where() const { return where_; }
  bool empty() const { return next_ == words_.size(); }
  std::string_view peek(size_t ahead = 0) const {
    return next_ + ahead < words_.size() ? words_[next_ + ahead] : "";
  }
  // Takes the next word if it is `word`.
  bool accept(std::string_view word);
  void finish();
  // From here on, errors do not repeat what was written: it may be a key in the wrong place.
  void conceal() { concealed_ = true; }

  std::string_view take(std::string_view expected);
  // Returns its position in `choices`. `kind` names long lists; short ones are spelt out.
  size_t keyword(std::span<const std::string_view> choices, std::string_view kind = "");
  // Nothing for `auto` and `default`.
  std::optional<bool> boolean();
  uint32_t integer(uint32_t least, uint32_t most);
  // A decimal number of `unit`s, to a thousandth. An error adds `otherwise` to what it expected.
  Duration duration(Duration unit, Duration least, Duration most, std::string_view otherwise = {});
  Address address();
  Prefix prefix();
  RouterId router_id();
  SecretBytes hex();

  // `word` in quotes, for a message, unless it may be a key.
  std::string shown(std::string_view word) const;
  [[noreturn]] void expected(std::string_view what) const;
  template <class... Args>
  [[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) const {
    throw Error("{}: {}", where_, fmt::format(format, std::forward<Args>(args)...));
  }

 private:
  std::string expectation_message(std::string_view what) const;
  template <class Parser>
  auto parsed(std::string_view what, Parser parse);

  std::string where_;
  SecretText storage_;
  std::vector<std::string_view> words_;
  size_t next_ = 0;
  bool concealed_ = false;
};

// What to say of a character in `word` that only looks like a space, a quote or a hyphen.
std::optional<std::string_view> lookalike_in(std::string_view word);
// `word` as Words reads it back, and safe for a terminal.
std::string as_word(std::string_view word);
std::string decimal(Duration duration, Duration unit);

}  // namespace shinar::conf
