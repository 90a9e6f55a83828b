#include "babeld/control/ubus/from_json.h"

#include <cstdlib>

#include "base/text.h"

namespace shinar::ubus {
namespace {

bool skip_prefix(std::string_view& json, std::string_view prefix) {
  if (!json.starts_with(prefix)) {
    return false;
  }
  json.remove_prefix(prefix.size());
  return true;
}

// Takes what follows an opening quote. Unprintable characters stay spelt out.
std::string take_json_string(std::string_view& json) {
  std::string text;
  while (!json.empty() && !skip_prefix(json, "\"")) {
    if (skip_prefix(json, "\\u0022")) {
      text += '"';
    } else if (skip_prefix(json, "\\u005c")) {
      text += '\\';
    } else {
      text += json.front();
      json.remove_prefix(1);
    }
  }
  return text;
}

// The types are those that `ubus call` gives to the same JSON.
void encode_json_number(std::string_view name, const std::string& digits, Encoder& encoder) {
  char* end = nullptr;
  const int64_t whole = std::strtoll(digits.c_str(), &end, 10);
  if (*end != '\0') {
    encoder.float64(name, std::strtod(digits.c_str(), nullptr));
  } else if (whole >= INT32_MIN && whole <= INT32_MAX) {
    encoder.int32(name, static_cast<uint32_t>(whole));
  } else {
    encoder.int64(name, static_cast<uint64_t>(whole));
  }
}

void take_json_value(std::string_view name, std::string_view& json, Encoder& encoder);

// Takes what follows an opening brace or bracket.
void take_json_members(ValueType container, std::string_view& json, Encoder& encoder) {
  if (skip_prefix(json, "}") || skip_prefix(json, "]")) {
    return;
  }
  do {
    std::string name;
    if (container == ValueType::table && skip_prefix(json, "\"")) {
      name = take_json_string(json);
      skip_prefix(json, ":");
    }
    take_json_value(name, json, encoder);
  } while (skip_prefix(json, ","));
  skip_prefix(json, container == ValueType::table ? "}" : "]");
}

void take_json_value(std::string_view name, std::string_view& json, Encoder& encoder) {
  if (const bool table = skip_prefix(json, "{"); table || skip_prefix(json, "[")) {
    const ValueType container = table ? ValueType::table : ValueType::array;
    const size_t mark = encoder.begin(container, name);
    take_json_members(container, json, encoder);
    encoder.end(mark);
  } else if (skip_prefix(json, "\"")) {
    encoder.string(name, take_json_string(json));
  } else if (skip_prefix(json, "null")) {
    encoder.null(name);
  } else if (const bool truth = skip_prefix(json, "true"); truth || skip_prefix(json, "false")) {
    encoder.boolean(name, truth);
  } else {
    const std::string digits(json.substr(0, json.find_first_of(",]}")));
    json.remove_prefix(digits.size());
    encode_json_number(name, digits, encoder);
  }
}

}  // namespace

void encode_json_members(std::string_view object, Encoder& encoder) {
  if (skip_prefix(object, "{")) {
    take_json_members(ValueType::table, object, encoder);
  }
}

void encode_json_lines(std::string_view lines, Encoder& encoder) {
  while (!lines.empty()) {
    std::string_view line = take_line(lines);
    take_json_value("", line, encoder);
  }
}

}  // namespace shinar::ubus
