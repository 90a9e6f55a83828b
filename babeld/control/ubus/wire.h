#pragma once

#include <optional>
#include <string>

#include "base/bytes.h"

// The wire format of ubus, OpenWrt's message bus. A message is a header and a list of numbered
// fields. Its `data` field is a table of named values, which OpenWrt calls blobmsg.
namespace shinar::ubus {

enum class MessageType : uint8_t {
  hello = 0,
  status = 1,
  data = 2,
  invoke = 5,
  add_object = 6,
  remove_object = 7,
  notify = 10,
};

enum class Field : uint8_t {
  body = 0,  // holds all the others
  status = 1,
  path = 2,
  object = 3,
  method = 4,
  signature = 6,
  data = 7,
  active = 9,
  no_reply = 10,
};

enum class ValueType : uint8_t {
  null = 0,
  array = 1,
  table = 2,
  string = 3,
  int64 = 4,
  int32 = 5,
  boolean = 7,
  float64 = 8,
};

enum class Status : uint8_t {
  ok = 0,
  invalid_argument = 2,
  method_not_found = 3,
  not_found = 4,
  not_supported = 8,
  unknown_error = 9,
};

struct Header {
  MessageType type = MessageType::hello;
  uint16_t sequence = 0;
  uint32_t peer = 0;
};

// The start of a message, which tells how many bytes of fields follow.
struct Frame {
  static constexpr size_t kSize = 12;

  Header header;
  size_t fields_size = 0;
};

// The fields that the owner of an object has a use for. The views point into the message.
struct Fields {
  std::optional<uint32_t> status;
  std::optional<uint32_t> object;
  std::optional<std::string_view> method;
  bool active = false;
  ByteView data;
};

// One member of a table or an array.
struct Value {
  ValueType type = ValueType::null;
  std::string_view name;
  ByteView payload;

  // Each gives nothing if the value is of another type, or malformed.
  std::optional<std::string_view> string() const;
  std::optional<int32_t> int32() const;
};

// These give nothing for bytes that are malformed. None needs its input to be aligned.
std::optional<Frame> parse_frame(ByteView bytes);
// Also checks the members of `data`, but does not look inside them.
std::optional<Fields> parse_fields(ByteView bytes);
std::optional<Value> take_value(Reader& members);
std::optional<Value> find_value(ByteView members, std::string_view name);

// Appends fields and values to a buffer. Each begin() returns a mark, which end() takes when the
// contents have been appended.
class Encoder {
 public:
  explicit Encoder(std::string& out) : out_(out) {}

  [[nodiscard]] size_t begin(const Header& header);
  [[nodiscard]] size_t begin(Field field);
  [[nodiscard]] size_t begin(ValueType type, std::string_view name);
  void end(size_t mark);

  void int32(Field field, uint32_t value);
  void string(Field field, std::string_view value);
  void boolean(Field field, bool value);

  void null(std::string_view name);
  void int32(std::string_view name, uint32_t value);
  void int64(std::string_view name, uint64_t value);
  void float64(std::string_view name, double value);
  void string(std::string_view name, std::string_view value);
  void boolean(std::string_view name, bool value);

 private:
  void append_number(uint64_t value, size_t size);
  void end_with_number(size_t mark, uint64_t value, size_t size);
  void end_with_string(size_t mark, std::string_view value);

  std::string& out_;
};

}  // namespace shinar::ubus
