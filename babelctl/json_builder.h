#pragma once

#include <nlohmann/json.hpp>
#include <vector>

namespace shinar::ctl {

// Builds a value from the events of nlohmann's SAX parser. Json::parse() does the same, but brings
// along a second parser, for callbacks, for which a small build has no room.
class JsonBuilder {
 public:
  using Json = nlohmann::ordered_json;

  // Throws what Json::parse() would.
  static Json parse(const std::string& text) {
    Json root;
    JsonBuilder builder(root);
    Json::sax_parse(text, &builder);
    return root;
  }

  bool null() { return put({}); }
  bool boolean(bool value) { return put(value); }
  bool number_integer(int64_t value) { return put(value); }
  bool number_unsigned(uint64_t value) { return put(value); }
  bool number_float(double value, const std::string& /*text*/) { return put(value); }
  bool string(std::string& value) { return put(value); }
  static bool binary(Json::binary_t& /*value*/) { return false; }
  bool start_object(size_t /*size*/) { return open(Json::value_t::object); }
  bool start_array(size_t /*size*/) { return open(Json::value_t::array); }
  bool end_object() { return end_array(); }
  bool end_array() {
    open_.pop_back();
    return true;
  }
  bool key(std::string& name) {
    place_ = &(*open_.back())[name];
    return true;
  }
  template <class Exception>
  bool parse_error(size_t /*position*/, const std::string& /*token*/, const Exception& error) {
    throw error;
  }

 private:
  explicit JsonBuilder(Json& root) : place_(&root) {}

  bool put(Json value) {
    if (!open_.empty() && open_.back()->is_array()) {
      open_.back()->push_back(Json());
      place_ = &open_.back()->back();
    }
    place_->swap(value);
    return true;
  }
  bool open(Json::value_t kind) {
    put(kind);
    open_.push_back(place_);
    return true;
  }

  Json* place_;              // of the next value, unless that is in an array
  std::vector<Json*> open_;  // the outermost first
};

}  // namespace shinar::ctl
