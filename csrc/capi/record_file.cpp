#include "capi/record_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <bit>
#include <cerrno>
#include <system_error>

#include "capi/boundary.hpp"

namespace lidarcore::capi {
namespace {

constexpr int kDimensionTag = 10, kVariableTag = 11, kAttributeTag = 12;
constexpr Index kCountOffset = 4;  // where the file holds its number of records

int size_of(Type type) { return type == Type::uint16 ? 2 : type == Type::int32 ? 4 : 8; }

void put_type(Bytes& bytes, Type type) { bytes.put(static_cast<std::uint64_t>(type), 4); }

void put_list(Bytes& bytes, int tag, Index count) {
  bytes.put(count > 0 ? tag : 0, 4);
  bytes.put(count, 8);
}

class File {
 public:
  explicit File(const std::string& path)
      : path_(path), descriptor_(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666)) {
    check(descriptor_ >= 0);
  }
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File() {
    if (descriptor_ >= 0) close(descriptor_);
  }

  [[noreturn]] void refuse(const std::string& cause, int status = LIDARCORE_FILE_ERROR) const {
    throw Failure(status, path_ + ": " + cause);
  }

  Index size() const {
    struct stat status{};
    check(fstat(descriptor_, &status) == 0);
    if (!S_ISREG(status.st_mode)) refuse("it is not a regular file");
    return status.st_size;
  }

  std::string read(Index count) const {
    std::string text(count, '\0');
    for (Index done = 0; done < count;) done += moved(pread(descriptor_, &text[done], count - done, done));
    return text;
  }

  void write(Index offset, const std::string& text) const {
    for (Index done = 0; done < std::ssize(text);)
      done += moved(pwrite(descriptor_, &text[done], text.size() - done, offset + done));
  }

  void set_count(Index records) const {
    Bytes count;
    count.put(records, 8);
    write(kCountOffset, count.text());
  }

  // A network file system may report a full disk only now.
  void finish(Index size) {
    check(ftruncate(descriptor_, size) == 0);
    const int status = close(descriptor_);
    descriptor_ = -1;
    check(status == 0);
  }

 private:
  void check(bool success) const {
    if (!success) refuse("cannot be written: " + std::generic_category().message(errno));
  }
  Index moved(ssize_t bytes) const {
    if (bytes == 0) refuse("it changed while it was written");
    check(bytes > 0 || errno == EINTR);
    return bytes > 0 ? bytes : 0;
  }

  std::string path_;
  int descriptor_;
};

Index number_at(const std::string& text, Index offset) {
  std::uint64_t value = 0;
  for (int i = 0; i < 8; ++i) value = value << 8 | static_cast<unsigned char>(text[offset + i]);
  return static_cast<Index>(value);
}

// All that comes before the records.
struct Header {
  Bytes bytes;
  Index first_ray_offset = 0;  // of the attribute `first_ray`, which numbers the first record
  Index record_size = 0;
};

Header make_header(const RecordFile& file, Index first, Index records, Index header_size) {
  const std::vector<Variable>& variables = file.variables;
  const auto size = [&](const Variable& variable) {
    return round_up(size_of(variable.type) * (variable.on_range ? file.ranges : 1), 4);
  };
  Header header;
  Bytes& bytes = header.bytes;
  bytes.put(0x43444605, 4);  // "CDF", 5
  bytes.put(records, 8);
  put_list(bytes, kDimensionTag, 2);
  bytes.put_name("time");
  bytes.put(0, 8);
  bytes.put_name("range");
  bytes.put(file.ranges, 8);
  Attributes(file.attributes)
      .add("first_ray", std::array{static_cast<double>(first)}, Type::int64)
      .put_into(bytes);
  header.first_ray_offset = bytes.size() - 8;

  Index fixed = header_size, records_begin = header_size;
  for (const Variable& variable : variables) records_begin += variable.on_time ? 0 : size(variable);
  put_list(bytes, kVariableTag, std::ssize(variables));
  for (const Variable& variable : variables) {
    bytes.put_name(variable.name);
    bytes.put((variable.on_time ? 1 : 0) + (variable.on_range ? 1 : 0), 8);
    if (variable.on_time) bytes.put(0, 8);
    if (variable.on_range) bytes.put(1, 8);
    variable.attributes.put_into(bytes);
    put_type(bytes, variable.type);
    bytes.put(size(variable), 8);
    bytes.put(variable.on_time ? records_begin + header.record_size : fixed, 8);
    (variable.on_time ? header.record_size : fixed) += size(variable);
  }
  // The header says where the data lie, so it is laid out once to learn its own size.
  if (bytes.size() != header_size) return make_header(file, first, records, bytes.size());
  for (const Variable& variable : variables) {
    for (const double value : variable.values) bytes.put(value);
  }
  return header;
}

}  // namespace

void Bytes::put(std::uint64_t value, int size) {
  for (int shift = 8 * (size - 1); shift >= 0; shift -= 8) text_.push_back(static_cast<char>(value >> shift));
}

void Bytes::put(double value) { put(std::bit_cast<std::uint64_t>(value), 8); }

void Bytes::put_name(const std::string& name) {
  put(name.size(), 8);
  text_ += name;
  pad();
}

Attributes& Attributes::add(const std::string& name, const std::string& text) {
  bytes_.put_name(name);
  put_type(bytes_, Type::text);
  bytes_.put_name(text);
  ++count_;
  return *this;
}

Attributes& Attributes::add(const std::string& name, std::span<const double> values, Type type) {
  bytes_.put_name(name);
  put_type(bytes_, type);
  bytes_.put(values.size(), 8);
  for (const double value : values)
    type == Type::float64 ? bytes_.put(value) : bytes_.put(static_cast<std::uint64_t>(value), size_of(type));
  bytes_.pad();
  ++count_;
  return *this;
}

void Attributes::put_into(Bytes& header) const {
  put_list(header, kAttributeTag, count_);
  header.put(bytes_);
}

// The count changes last, so a run that is killed leaves a file of whole records.
void RecordFile::write(const std::string& path, Index first, const Bytes& records) const {
  const Header header = make_header(*this, first, 0, 0);
  const Index begin = header.bytes.size();
  File file(path);
  Index offset = 0;
  if (const Index size = file.size(); size == 0) {
    file.write(0, header.bytes.text());
  } else {
    const std::string found = size >= begin ? file.read(begin) : std::string(begin, '\0');
    const Index held = number_at(found, kCountOffset), oldest = number_at(found, header.first_ray_offset);
    if (held < 0 || oldest < 0 || found != make_header(*this, oldest, held, 0).bytes.text())
      file.refuse("it was not written by a lidar with these settings; remove it or choose another name");
    if (held > (size - begin) / header.record_size) file.refuse("it is cut short");
    offset = first - oldest;
    if (offset < 0 || offset > held)
      file.refuse("it has " + std::to_string(held) + " rays from number " + std::to_string(oldest) +
                      " on, so ray " + std::to_string(first) + " cannot follow; choose another name",
                  LIDARCORE_OUT_OF_ORDER);
    if (offset < held) file.set_count(offset);
  }
  file.write(begin + offset * header.record_size, records.text());
  file.set_count(offset + records.size() / header.record_size);
  file.finish(begin + offset * header.record_size + records.size());
}

}  // namespace lidarcore::capi
