// Answers about large tables come in small steps, and stay right while the tables change.
#include <gtest/gtest.h>

#include <set>

#include "babeld/control/local/classic_lines.h"
#include "babeld/control/local/reports.h"
#include "base/text.h"

namespace shinar {
namespace {

class LongAnswers : public testing::Test {
 protected:
  static constexpr size_t kMaxStep = 48 << 10;

  // Each new neighbour offers the same prefix.
  Interface& add_interface(size_t neighbours) {
    Links& links = router_.links();
    Interface& interface = links.add_interface(fmt::format("if{}", ++last_ifindex_));
    links.set_link(interface, LinkState{last_ifindex_, 1500, {*Address::parse("fe80::1")}}, now_);
    for (size_t number = 0; number < neighbours; ++number) {
      const Address address = *Address::parse(fmt::format("fe80::1:{:x}", number));
      wire::Update update;
      update.key = {*Prefix::parse("fd88::/64")};
      update.router_id = {{2, 0, 0, 0, 0, 0, 0, 9}};
      update.interval = 16s;
      update.next_hop = address;
      router_.rib().receive(*links.add_neighbour(interface, address, now_), update, now_);
    }
    return interface;
  }

  static std::vector<std::string> lines_of(const Answer& answer) {
    std::vector<std::string> lines;
    for (bool more = true; more;) {
      std::string step;
      more = answer(step);
      EXPECT_LE(step.size(), kMaxStep);
      for (const std::string_view line : split(step, '\n')) {
        if (!line.empty()) {
          lines.emplace_back(line);
        }
      }
    }
    return lines;
  }

  static size_t distinct(const std::vector<std::string>& lines) {
    EXPECT_EQ(std::set(lines.begin(), lines.end()).size(), lines.size());
    return lines.size();
  }

  Time now_{1000s};
  Log log_{[](Level /*level*/, std::string_view /*line*/) {}};
  Router router_{{{2, 0, 0, 0, 0, 0, 0, 1}},
                 {1},
                 [](std::span<uint8_t> bytes) { std::ranges::fill(bytes, 7); },
                 log_};
  uint32_t last_ifindex_ = 0;
};

// A client of `monitor`, which insists that objects are added before they are mentioned.
class MonitorClient {
 public:
  void take(std::string_view text) {
    for (const std::string_view line : split(text, '\n')) {
      if (const auto words = split(line, ' '); words.size() > 2) {
        take_line(words, line);
      }
    }
  }
  std::set<std::string> as_a_dump() const {
    std::set<std::string> lines;
    for (const auto& [name, rest] : objects_) {
      lines.insert("add" + rest);
    }
    return lines;
  }

 private:
  void take_line(const std::vector<std::string_view>& words, std::string_view line) {
    const std::string name = fmt::format("{} {}", words[1], words[2]);
    EXPECT_EQ(objects_.contains(name), words[0] != "add") << line;
    if (words[1] == "neighbour") {
      EXPECT_TRUE(objects_.contains(fmt::format("interface {}", words[6]))) << line;
    } else if (words[1] == "route") {
      const std::string_view serial = words[2].substr(0, words[2].size() - 8);
      EXPECT_TRUE(objects_.contains(fmt::format("neighbour {}", serial))) << line;
    }
    if (words[0] == "flush") {
      objects_.erase(name);
    } else {
      objects_[name] = line.substr(words[0].size());
    }
  }

  std::map<std::string, std::string> objects_;
};

TEST_F(LongAnswers, ADumpOfManyInterfacesComesInSteps) {
  for (int count = 0; count < 2000; ++count) {
    add_interface(0);
  }
  EXPECT_EQ(distinct(lines_of(classic_dump(router_.node()))), 2000U);
}

TEST_F(LongAnswers, ManyNeighboursComeInSteps) {
  add_interface(500);
  EXPECT_EQ(distinct(lines_of(neighbours_report(router_.node()))), 500U);
}

TEST_F(LongAnswers, TheManyRoutesOfOnePrefixComeInSteps) {
  add_interface(500);
  EXPECT_EQ(distinct(lines_of(routes_report(router_.node(), std::nullopt))), 500U);
  EXPECT_EQ(distinct(lines_of(classic_dump(router_.node()))), 1001U);
  EXPECT_EQ(distinct(lines_of(classic_tables(router_.node()))), 1001U);
}

TEST_F(LongAnswers, AMonitorGetsTheManyRoutesOfOnePrefixInSteps) {
  add_interface(1000);
  MonitorView view(router_.node());
  EXPECT_EQ(distinct(lines_of([&](std::string& out) { return view.list_first(out); })), 2001U);
}

TEST_F(LongAnswers, NeighboursThatGoBetweenStepsAreLeftOut) {
  Interface& doomed = add_interface(500);
  add_interface(10);
  const Answer answer = neighbours_report(router_.node());
  std::string first;
  ASSERT_TRUE(answer(first));
  router_.links().remove_interface(doomed, now_);
  router_.advance(now_);
  EXPECT_EQ(lines_of(answer).size(), 10U);
}

TEST_F(LongAnswers, AMonitorEndsUpWithTheDumpThoughLinksChangeDuringItsRounds) {
  std::vector<Interface*> interfaces{&add_interface(300)};
  MonitorView view(router_.node());
  MonitorClient client;
  const auto step = [&](bool (MonitorView::*what)(std::string&)) {
    std::string text;
    const bool more = (view.*what)(text);
    client.take(text);
    return more;
  };
  ASSERT_TRUE(step(&MonitorView::list_first));
  interfaces.push_back(&add_interface(5));
  while (step(&MonitorView::list_first)) {
  }
  for (int change = 0; change < 12; ++change) {
    if (change % 3 == 2) {
      router_.links().remove_interface(*interfaces.front(), now_);
      interfaces.erase(interfaces.begin());
    } else {
      interfaces.push_back(&add_interface(100));
    }
    router_.advance(now_);
    view.note_changes(router_.node().table.slots());
    step(&MonitorView::catch_up);
  }
  while (step(&MonitorView::catch_up)) {
  }
  const auto dump = lines_of(classic_dump(router_.node()));
  EXPECT_TRUE(client.as_a_dump() == std::set(dump.begin(), dump.end()));
}

}  // namespace
}  // namespace shinar
