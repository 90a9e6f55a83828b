#include "babeld/control/data_plane/json_answers.h"

#include "babeld/control/local/slices.h"

namespace shinar {
namespace {

template <class Write>
Answer each_row(JsonRows rows, Write write) {
  return [rows = std::move(rows), write](std::string& out) mutable {
    const AnswerStep step(out);
    std::vector<JsonObject> some;
    bool more = true;
    do {
      some.clear();
      more = rows(some);
      for (const JsonObject& row : some) {
        write(row, out);
      }
    } while (more && !step.over());
    return more;
  };
}

}  // namespace

Answer json_lines(JsonRows rows) {
  return each_row(std::move(rows),
                  [](const JsonObject& row, std::string& out) { out += row.text() + "\n"; });
}

Answer json_line(JsonListing listing) {
  constexpr std::string_view kEndOfEmptyList = "]}";
  std::string opening = listing.head.add(listing.list_name, std::vector<JsonObject>()).text();
  opening.resize(opening.size() - kEndOfEmptyList.size());
  const auto element = [separator = ""](const JsonObject& row, std::string& out) mutable {
    out.append(std::exchange(separator, ",")).append(row.text());
  };
  const auto closing = [tail = std::move(listing.tail)](std::string& out) {
    const std::string rest = tail().text();
    out += rest == "{}" ? "]}\n" : "]," + rest.substr(1) + "\n";
    return false;
  };
  return one_after_another(
      {answer_at_once(std::move(opening)), each_row(std::move(listing.rows), element), closing});
}

}  // namespace shinar
