// A NetCDF file in the classic format with 64-bit data (CDF-5), which grows by records. The format is a
// header and then plain numbers, so a model gets a file that every tool opens without linking another
// library.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "base/view.hpp"

namespace lidarcore::capi {

// Numbers in the file's byte order.
class Bytes {
 public:
  void put(std::uint64_t value, int size);
  void put(double value);
  void put(const Bytes& other) { text_ += other.text_; }
  void put_name(const std::string& name);
  void pad() { text_.resize(round_up(size(), 4)); }

  Index size() const { return std::ssize(text_); }
  const std::string& text() const { return text_; }

 private:
  std::string text_;
};

enum class Type { text = 2, int32 = 4, float64 = 6, uint16 = 8, int64 = 10 };

class Attributes {
 public:
  Attributes& add(const std::string& name, const std::string& text);
  Attributes& add(const std::string& name, std::span<const double> values, Type type = Type::float64);
  void put_into(Bytes& header) const;

 private:
  Bytes bytes_;
  Index count_ = 0;
};

// The dimensions are `time`, along which the records run, and `range`.
struct Variable {
  std::string name;
  Type type;
  bool on_time, on_range;
  Attributes attributes;
  std::vector<double> values;  // only for a variable without the time dimension
};

struct RecordFile {
  Index ranges;
  Attributes attributes;
  std::vector<Variable> variables;

  // Writes records with the numbers from `first` on, and drops those after them. A record holds each variable
  // with the time dimension in turn, padded. A new file begins with these records; an old one must have the
  // same header.
  void write(const std::string& path, Index first, const Bytes& records) const;
};

}  // namespace lidarcore::capi
