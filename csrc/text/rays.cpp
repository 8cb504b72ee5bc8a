#include "text/rays.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

namespace lidarcore::text {
namespace {

constexpr int kMostColumns = 8;
constexpr Index kLinesPerPoll = 1 << 16;
constexpr auto kPowersOfTen = [] {
  std::array<double, 23> powers{1};  // the powers that a double holds exactly
  for (std::size_t i = 1; i < powers.size(); ++i) powers[i] = 10 * powers[i - 1];
  return powers;
}();

bool is_blank(char c) { return c == ' ' || c == '\r' || c == '\t'; }

// Appends the digits at `at` to `value`, and returns their count.
Index read_digits(const char*& at, std::uint64_t& value) {
  const char* const begin = at;
  for (unsigned digit = 0; (digit = static_cast<unsigned char>(*at - '0')) < 10; ++at) {
    value = 10 * value + digit;
  }
  return at - begin;
}

// NaN, Inf, or the stars of a number that overflowed its column.
bool skip_missing(const char*& at) {
  const char* const begin = at;
  while (*at == '*') ++at;
  if (at != begin) return true;
  for (const std::string_view word : {"nan", "infinity", "inf"}) {
    std::size_t same = 0;
    while (same < word.size() && (at[same] | 0x20) == word[same]) ++same;
    if (same == word.size()) {
      at += same;
      return true;
    }
  }
  return false;
}

// With up to 15 digits both operands are exact, so that the one division rounds as strtod does.
[[gnu::always_inline]] inline bool read_number(const char*& at, double& value) {
  const bool negative = *at == '-';  // signs are random, so they must not cost a branch
  at += static_cast<int>(negative) | static_cast<int>(*at == '+');
  std::uint64_t mantissa = 0;
  Index digits = read_digits(at, mantissa);
  Index decimals = 0;
  if (*at == '.' || *at == ',') {
    decimals = read_digits(++at, mantissa);
    digits += decimals;
  }
  if (digits == 0 || digits > 18) [[unlikely]] {
    value = kNaN<double>;
    return digits == 0 && skip_missing(at);
  }
  if ((*at | 0x20) == 'e') {
    const bool small = *++at == '-';
    at += static_cast<int>(small || *at == '+');
    std::uint64_t exponent = 0;
    const Index length = read_digits(at, exponent);
    if (length == 0 || length > 3) return false;
    decimals += small ? static_cast<Index>(exponent) : -static_cast<Index>(exponent);
  }
  constexpr std::array<double, 2> kSigns{1, -1};
  value = static_cast<double>(static_cast<std::int64_t>(mantissa)) * kSigns[negative];
  if (decimals >= 0 && decimals < std::ssize(kPowersOfTen)) [[likely]] {
    value /= kPowersOfTen[decimals];
  } else {
    value *= std::pow(10.0, static_cast<double>(-decimals));
  }
  return true;
}

struct Line {
  enum class Kind { blank, gate, ray, unreadable } kind = Kind::unreadable;
  std::uint64_t index = 0;
  int columns = 0;
  std::array<double, kMostColumns> values{};
};

// Leaves `at` on the line's end, unless the line is unreadable.
[[gnu::always_inline]] inline void read_line(const char*& at, const char* end, Line& line) {
  while (is_blank(*at)) ++at;
  const char* const begin = at;
  line.index = 0;
  const Index digits = read_digits(at, line.index);
  const bool numbered = digits > 0 && digits < 10 && is_blank(*at);
  if (!numbered) at = begin;
  line.kind = Line::Kind::unreadable;
  // Unrolling gives each column its own branches, so the processor can predict its number of digits.
#pragma GCC unroll 8
  for (int column = 0; column < kMostColumns; ++column) {
    const char* const before = at;
    while (is_blank(*at)) ++at;
    if (*at == '\n' || at == end) {
      line.columns = column;
      if (numbered && column >= 3) line.kind = Line::Kind::gate;
      if (!numbered && column >= 3) line.kind = Line::Kind::ray;
      if (!numbered && column == 0) line.kind = Line::Kind::blank;
      return;
    }
    if ((column > 0 && at == before) || !read_number(at, line.values[column])) return;
  }
}

}  // namespace

Index most_gates(std::string_view text) {
  constexpr Index kShortestLine = 8;
  constexpr std::size_t kBlock = 224;  // a byte holds a block's count, so the loop stays in byte vectors
  Index lines = 1;
  for (std::size_t begin = 0; begin < text.size(); begin += kBlock) {
    std::uint8_t count = 0;
    for (const char c : text.substr(begin, kBlock)) count += static_cast<std::uint8_t>(c == '\n');
    lines += count;
  }
  return std::min(lines, std::ssize(text) / kShortestLine + 1);
}

Parsed parse_rays(std::string_view text, std::string_view stop, const Gates& out,
                  const Execution& execution) {
  Parsed parsed;
  parsed.end = std::ssize(text);
  const char* const end = text.data() + text.size();
  Ray* open = nullptr;  // the ray whose run of gates is unbroken so far
  int columns = 0;
  Line line;
  Index lines = 0;
  for (const char* at = text.data(); at < end; ++at) {
    if (++lines % kLinesPerPoll == 0 && execution.poll) execution.poll();
    // A power cut leaves NULs. They may stand for any number of lines, so they end the ray.
    if (*at == '\0') [[unlikely]] {
      if (open != nullptr) open->broken = 1;
      open = nullptr;
      while (at < end && *at == '\0') ++at;
    }
    const char* const begin = at;
    read_line(at, end, line);
    const auto& values = line.values;
    if (line.kind == Line::Kind::gate && open != nullptr && static_cast<Index>(line.index) == open->gates &&
        (open->gates == 0 || line.columns == columns)) [[likely]] {
      columns = line.columns;
      if (columns > 3 && !parsed.has_width) [[unlikely]] {
        std::fill_n(out.width, parsed.gates, kNaN<float>);
        parsed.has_width = true;
      }
      out.velocity[parsed.gates] = values[0];
      out.intensity[parsed.gates] = static_cast<float>(values[1]);
      out.backscatter[parsed.gates] = static_cast<float>(values[2]);
      if (parsed.has_width)
        out.width[parsed.gates] = columns > 3 ? static_cast<float>(values[3]) : kNaN<float>;
      ++parsed.gates;
      ++open->gates;
    } else if (line.kind == Line::Kind::ray) {
      const bool tilted = line.columns >= 5;
      parsed.rays.push_back({values[0], values[1], values[2], tilted ? values[3] : kNaN<double>,
                             tilted ? values[4] : kNaN<double>, parsed.gates, 0, 0});
      open = &parsed.rays.back();
    } else if (line.kind != Line::Kind::blank) {
      at = std::find(at, end, '\n');
      if (const auto found = std::string_view(begin, at).find(stop); found != std::string_view::npos) {
        parsed.end = begin - text.data() + static_cast<Index>(found);
        break;
      }
      if (open != nullptr) open->broken = 1;
      open = nullptr;
      ++parsed.stray_lines;
    }
  }
  return parsed;
}

}  // namespace lidarcore::text
