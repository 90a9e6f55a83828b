#include "babeld/control/ubus/wire.h"

#include <array>
#include <bit>

namespace shinar::ubus {
namespace {

// Fields and values are attributes: a word, a payload, and padding. The word holds a flag for a
// name, a 7-bit id, and a 24-bit length that counts the word but not the padding.
constexpr size_t kWordSize = 4;
constexpr uint32_t kNamedFlag = 0x8000'0000;
constexpr unsigned kIdShift = 24;
constexpr uint32_t kLengthMask = 0x00ff'ffff;
constexpr uint8_t kVersion = 0;

struct Attribute {
  bool named;
  uint8_t id;
  ByteView payload;
};

size_t padding_after(size_t size) {
  return (kWordSize - size % kWordSize) % kWordSize;
}

// The name's length comes before it, and a NUL after.
size_t padding_after_name(std::string_view name) {
  return padding_after(sizeof(uint16_t) + name.size() + 1);
}

std::optional<Attribute> take_attribute(Reader& reader) {
  const uint32_t word = reader.u32();
  const size_t length = word & kLengthMask;
  if (length < kWordSize) {
    return std::nullopt;
  }
  const ByteView payload = reader.take(length - kWordSize);
  // The bus passes on a last attribute that its sender did not pad.
  reader.take(std::min(padding_after(length), reader.rest().size()));
  if (!reader.ok()) {
    return std::nullopt;
  }
  return Attribute{(word & kNamedFlag) != 0, static_cast<uint8_t>((word & ~kNamedFlag) >> kIdShift),
                   payload};
}

std::optional<std::string_view> string_in(ByteView payload) {
  const std::string_view text = text_of(payload);
  if (text.empty() || text.find('\0') != text.size() - 1) {
    return std::nullopt;
  }
  return text.substr(0, text.size() - 1);
}

std::optional<uint32_t> int32_in(ByteView payload) {
  if (payload.size() != sizeof(uint32_t)) {
    return std::nullopt;
  }
  return Reader(payload).u32();
}

}  // namespace

std::optional<std::string_view> Value::string() const {
  return type == ValueType::string ? string_in(payload) : std::nullopt;
}

std::optional<int32_t> Value::int32() const {
  const auto bits = int32_in(payload);
  if (type != ValueType::int32 || !bits) {
    return std::nullopt;
  }
  return static_cast<int32_t>(*bits);
}

std::optional<Frame> parse_frame(ByteView bytes) {
  Reader reader(bytes);
  const uint8_t version = reader.u8();
  const Header header{static_cast<MessageType>(reader.u8()), reader.u16(), reader.u32()};
  const size_t length = reader.u32() & kLengthMask;
  if (version != kVersion || length < kWordSize) {
    return std::nullopt;
  }
  return Frame{header, length - kWordSize};
}

std::optional<Fields> parse_fields(ByteView bytes) {
  Fields fields;
  for (Reader reader(bytes); !reader.empty();) {
    const auto attribute = take_attribute(reader);
    if (!attribute) {
      return std::nullopt;
    }
    switch (static_cast<Field>(attribute->id)) {
      case Field::status:
        fields.status = int32_in(attribute->payload);
        break;
      case Field::object:
        fields.object = int32_in(attribute->payload);
        break;
      case Field::method:
        fields.method = string_in(attribute->payload);
        break;
      case Field::active:
        fields.active = Reader(attribute->payload).u8() != 0;
        break;
      case Field::data:
        fields.data = attribute->payload;
        break;
      default:
        break;
    }
  }
  for (Reader members(fields.data); !members.empty();) {
    if (!take_value(members)) {
      return std::nullopt;
    }
  }
  return fields;
}

std::optional<Value> take_value(Reader& members) {
  const auto attribute = take_attribute(members);
  if (!attribute || !attribute->named) {
    return std::nullopt;
  }
  Reader reader(attribute->payload);
  const size_t name_size = reader.u16();
  const auto name = string_in(reader.take(name_size + 1));
  if (!name) {
    return std::nullopt;
  }
  reader.take(padding_after_name(*name));
  if (!reader.ok()) {
    return std::nullopt;
  }
  return Value{static_cast<ValueType>(attribute->id), *name, reader.rest()};
}

std::optional<Value> find_value(ByteView members, std::string_view name) {
  Reader reader(members);
  while (const auto value = take_value(reader)) {
    if (value->name == name) {
      return value;
    }
  }
  return std::nullopt;
}

size_t Encoder::begin(const Header& header) {
  append_number(kVersion, sizeof kVersion);
  append_number(static_cast<uint8_t>(header.type), sizeof header.type);
  append_number(header.sequence, sizeof header.sequence);
  append_number(header.peer, sizeof header.peer);
  return begin(Field::body);
}

size_t Encoder::begin(Field field) {
  const size_t mark = out_.size();
  append_number(static_cast<uint32_t>(field) << kIdShift, kWordSize);
  return mark;
}

size_t Encoder::begin(ValueType type, std::string_view name) {
  const size_t mark = out_.size();
  append_number(kNamedFlag | static_cast<uint32_t>(type) << kIdShift, kWordSize);
  append_number(name.size(), sizeof(uint16_t));
  out_.append(name).append(1 + padding_after_name(name), '\0');
  return mark;
}

void Encoder::end(size_t mark) {
  const size_t length = out_.size() - mark;
  const std::span word(reinterpret_cast<uint8_t*>(&out_[mark]), kWordSize);
  store(word.subspan(1), length);
  out_.append(padding_after(length), '\0');
}

void Encoder::int32(Field field, uint32_t value) {
  end_with_number(begin(field), value, sizeof value);
}

void Encoder::string(Field field, std::string_view value) {
  end_with_string(begin(field), value);
}

void Encoder::boolean(Field field, bool value) {
  end_with_number(begin(field), value ? 1 : 0, 1);
}

void Encoder::null(std::string_view name) {
  end(begin(ValueType::null, name));
}

void Encoder::int32(std::string_view name, uint32_t value) {
  end_with_number(begin(ValueType::int32, name), value, sizeof value);
}

void Encoder::int64(std::string_view name, uint64_t value) {
  end_with_number(begin(ValueType::int64, name), value, sizeof value);
}

void Encoder::float64(std::string_view name, double value) {
  end_with_number(begin(ValueType::float64, name), std::bit_cast<uint64_t>(value), sizeof value);
}

void Encoder::string(std::string_view name, std::string_view value) {
  end_with_string(begin(ValueType::string, name), value);
}

void Encoder::boolean(std::string_view name, bool value) {
  end_with_number(begin(ValueType::boolean, name), value ? 1 : 0, 1);
}

void Encoder::append_number(uint64_t value, size_t size) {
  std::array<uint8_t, sizeof value> bytes{};
  store(bytes, value);
  out_.append(text_of(ByteView(bytes).last(size)));
}

void Encoder::end_with_number(size_t mark, uint64_t value, size_t size) {
  append_number(value, size);
  end(mark);
}

void Encoder::end_with_string(size_t mark, std::string_view value) {
  out_.append(value).push_back('\0');
  end(mark);
}

}  // namespace shinar::ubus
