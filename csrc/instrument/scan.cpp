#include "instrument/scan.hpp"

#include <algorithm>
#include <cmath>

#include "base/error.hpp"

namespace lidarcore::insitu {
namespace {

// Rounds down, but counts a number just short of a whole one as that.
Index tolerant_floor(double count) {
  require(count < 1e15, "the scan would take more than 1e15 rays");
  return static_cast<Index>(std::floor(std::max(count, 0.0) * (1 + 1e-12) + 1e-9));
}

double time_left(double duration, Index periods, double period) {
  return std::max(duration - periods * period, 0.0) + 1e-12 * duration;
}

// The range that an angle covers, with the sign of its net change.
double extent(const std::vector<Segment>& segments, std::array<double, 2> Segment::* angle) {
  double low = HUGE_VAL, high = -HUGE_VAL, net = 0;
  for (const Segment& segment : segments) {
    const auto [from, to] = segment.*angle;
    low = std::min({low, from, to});
    high = std::max({high, from, to});
    net += to - from;
  }
  return std::copysign(high - low, net);
}

}  // namespace

void Scan::check() const {
  require(std::isfinite(duration) && duration >= 0, "a scan's duration must be finite and not negative");
  if (kind == Kind::sequence) {
    require(!members.empty(), "a sequence needs one or more scans");
    for (const Scan& member : members) member.check();
    return;
  }
  require(!azimuth.empty() && azimuth.size() == elevation.size(),
          "a scan needs one or more azimuths, and an elevation for each");
  for (const double angle : azimuth) require(std::abs(angle) < 1e9, "azimuth must be finite");
  for (const double angle : elevation)
    require(angle >= -90 && angle <= 180, "elevation must be between -90 and 180");
  require(std::isfinite(dwell) && dwell >= 0, "dwell must be finite and not negative");
  if (kind == Kind::steps) return;
  require(azimuth.size() == 2 && (azimuth[0] != azimuth[1] || elevation[0] != elevation[1]),
          "a sweep needs two different ends; use a stare for a fixed beam");
  require(std::isfinite(speed) && speed > 0, "speed must be positive");
}

std::array<double, 2> Scan::elevations() const {
  std::vector<double> all = elevation;
  for (const Scan& member : members) {
    for (const double end : member.elevations()) all.push_back(end);
  }
  const auto [low, high] = std::minmax_element(all.begin(), all.end());
  return {*low, *high};
}

std::vector<std::string> Scan::member_names() const {
  if (kind != Kind::sequence) return {name};
  std::vector<std::string> names;
  for (const Scan& member : members) {
    for (const std::string& own : member.member_names()) names.push_back(own);
  }
  return names;
}

Timetable::Timetable(const Scan& scan, double rate, double accumulation_time)
    : kind_(scan.kind),
      azimuth_(scan.azimuth),
      elevation_(scan.elevation),
      rate_(rate),
      accumulation_time_(accumulation_time),
      parts_(1) {
  scan.check();
  if (kind_ == Scan::Kind::steps) {
    dwell_ = scan.dwell > 0 ? scan.dwell : 1 / rate;
    per_step_ = tolerant_floor(dwell_ * rate);
    require(per_step_ > 0, "dwell is shorter than one ray");
    cycle_ = dwell_ * std::ssize(azimuth_);
  } else if (kind_ == Scan::Kind::sequence) {
    for (const Scan& member : scan.members) {
      Timetable table(member, rate, accumulation_time);
      const double length = member.duration > 0 ? member.duration : table.cycle();
      append(std::move(table), length, std::ssize(member.member_names()));
    }
  } else {
    cycle_ =
        std::max(std::abs(azimuth_[1] - azimuth_[0]), std::abs(elevation_[1] - elevation_[0])) / scan.speed;
    require(cycle_ * rate > 1e-4, "the beam would sweep more than 10000 times in one ray");
    if (kind_ != Scan::Kind::one_way) return;
    Timetable once = *this;
    once.kind_ = Scan::Kind::continuous;
    append(std::move(once), cycle_, 1);
  }
}

void Timetable::append(Timetable table, double length, Index members) {
  const Index rays = table.count(length);
  require(rays > 0, "a sweep, or a scan of the sequence, is shorter than one ray");
  std::vector<Segment> unused;
  const Index sweeps = table.ray(rays - 1, unused).sweep + 1;
  parts_.back().length = length;
  const Part last = parts_.back();
  cycle_ = last.start + length;
  parts_.push_back(
      {cycle_, 0, last.first_ray + rays, last.first_sweep + sweeps, last.first_member + members});
  tables_.push_back(std::move(table));
}

Index Timetable::count(double duration) const {
  const Index most = tolerant_floor(duration * rate_);
  if (kind_ == Scan::Kind::steps) {
    const Index steps = tolerant_floor(duration / dwell_);
    return steps * per_step_ +
           std::min(tolerant_floor(time_left(duration, steps, dwell_) * rate_), per_step_);
  }
  if (tables_.empty()) return most;
  const Index cycles = tolerant_floor(duration / cycle_);
  const double rest = time_left(duration, cycles, cycle_);
  std::size_t i = 0;
  while (i + 1 < tables_.size() && parts_[i + 1].start < rest) ++i;
  return cycles * parts_.back().first_ray + parts_[i].first_ray +
         tables_[i].count(std::min(rest - parts_[i].start, parts_[i].length));
}

Ray Timetable::ray(Index number, std::vector<Segment>& segments) const {
  segments.clear();
  if (tables_.empty()) return kind_ == Scan::Kind::steps ? step(number, segments) : sweep(number, segments);
  const Part& all = parts_.back();
  const Index cycle = number / all.first_ray, within = number % all.first_ray;
  std::size_t i = 0;
  while (parts_[i + 1].first_ray <= within) ++i;
  Ray ray = tables_[i].ray(within - parts_[i].first_ray, segments);
  const double later = cycle * cycle_ + parts_[i].start;
  for (Segment& segment : segments) segment.time = {segment.time[0] + later, segment.time[1] + later};
  ray.number = number;
  ray.time += later;
  ray.sweep += cycle * all.first_sweep + parts_[i].first_sweep;
  ray.member += parts_[i].first_member;
  return ray;
}

Ray Timetable::step(Index number, std::vector<Segment>& segments) const {
  const Index step = number / per_step_, beams = std::ssize(azimuth_);
  const double time = step * dwell_ + (static_cast<double>(number % per_step_) + 0.5) / rate_;
  const double azimuth = azimuth_[step % beams], elevation = elevation_[step % beams];
  const double half = accumulation_time_ / 2;
  segments.push_back({1, {time - half, time + half}, {azimuth, azimuth}, {elevation, elevation}});
  return {number, time, azimuth, elevation, 0, 0, beams > 1 ? step / beams : 0, 0};
}

Ray Timetable::sweep(Index number, std::vector<Segment>& segments) const {
  const bool turns = kind_ == Scan::Kind::back_and_forth;
  const auto angle = [&](const std::vector<double>& ends, double time) {
    const double sweeps = time / cycle_, fraction = turns ? 1 - std::abs(std::fmod(sweeps, 2) - 1) : sweeps;
    return ends[0] + fraction * (ends[1] - ends[0]);
  };
  const double time = (static_cast<double>(number) + 0.5) / rate_;
  const double begin = time - accumulation_time_ / 2, end = time + accumulation_time_ / 2;
  // A ray that spans a turning point has a segment on each side.
  const double first = std::floor(begin / cycle_ + 1e-9);
  const auto count = turns ? static_cast<Index>(std::max(std::ceil(end / cycle_ - 1e-9) - first, 1.0)) : 1;
  for (Index i = 0; i < count; ++i) {
    const double from = i == 0 ? begin : (first + i) * cycle_;
    const double to = i == count - 1 ? end : (first + i + 1) * cycle_;
    segments.push_back({count > 1 ? (to - from) / accumulation_time_ : 1,
                        {from, to},
                        {angle(azimuth_, from), angle(azimuth_, to)},
                        {angle(elevation_, from), angle(elevation_, to)}});
  }
  return {number,
          time,
          angle(azimuth_, time),
          angle(elevation_, time),
          extent(segments, &Segment::azimuth),
          extent(segments, &Segment::elevation),
          static_cast<Index>(std::floor(time / cycle_ + 1e-9)),
          0};
}

}  // namespace lidarcore::insitu
