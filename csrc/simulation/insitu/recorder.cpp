#include "simulation/insitu/recorder.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdio>
#include <numbers>

#include "base/angles.hpp"

namespace lidarcore::insitu {
namespace {

constexpr double kMostValues = 1e8, kMaxTime = 9e9;
constexpr double kStateFormat = 0x6c6964'01;  // "lid", version 1
constexpr double kLastStateFormat = 0x6c6964'ff;

// The values at the beginning of a saved state.
enum HeaderField : Index {
  kCells,
  kFormat,
  kFingerprint,
  kStart,
  kLast,
  kNext,
  kStep,
  kFirst,
  kComplete,
  kHeaderSize
};

// The output function of SplitMix64.
std::uint64_t mix(std::uint64_t state, std::uint64_t value) {
  std::uint64_t z = state + 0x9e3779b97f4a7c15 * (value + 1);
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
  z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
  return z ^ (z >> 31);
}

// A hash of numbers. They are rounded to float32, so that a recompiled model with other rounding can restart.
struct Digest {
  std::uint64_t state = 0;

  void add(std::span<const double> values) {
    state = mix(state, values.size());
    for (const double value : values)
      state = mix(state, std::bit_cast<std::uint32_t>(static_cast<float>(value) + 0.0F));
  }
  void add(std::initializer_list<double> values) { add(std::span(values.begin(), values.size())); }
  void add(const Scan& scan) {
    add({static_cast<double>(scan.kind), scan.dwell, scan.speed, scan.duration, 1.0 * scan.members.size()});
    add(scan.azimuth);
    add(scan.elevation);
    for (const Scan& member : scan.members) add(member);
  }
};

double digest(const stencil::Domain& domain, const Weighting& weighting, const Scan& scan,
              const Settings& settings) {
  Digest digest;
  for (int line = 0; line < 9; ++line) {
    const Axis& axis = domain.axis(line / 3, line % 3);
    const Index size = axis.size();
    digest.add({1.0 * size, 1.0 * axis.periodic(), axis.node(0), axis.node(size / 2), axis.node(size - 1)});
  }
  const double range = settings.ranges.back();
  const auto [near, far] = weighting.support(range);
  digest.add({near, far, weighting.density(0, range), weighting.density(far / 3, range)});
  digest.add(scan);
  digest.add(settings.position);
  digest.add(settings.ranges);
  digest.add({settings.rate, settings.accumulation_time, settings.rotation});
  return static_cast<double>(digest.state >> 16);
}

Settings checked(Settings settings) {
  const std::vector<double>& ranges = settings.ranges;
  for (const double place : settings.position) require(std::abs(place) < 1e12, "position must be finite");
  require(!ranges.empty() && ranges.size() <= 100'000 && ranges.front() >= 0 && ranges.back() <= 1e6,
          "ranges must lie between 0 and 1e6 m, and number from 1 to 100000");
  for (std::size_t i = 1; i < ranges.size(); ++i)
    require(ranges[i] > ranges[i - 1], "ranges must increase strictly");
  require(settings.rate >= 1e-9 && settings.rate <= 1e6, "rate must be positive, and at most 1e6");
  require(settings.accumulation_time >= 0 && settings.accumulation_time * settings.rate <= 1 + 1e-9,
          "accumulation_time must be between 0 and 1 / rate");
  settings.accumulation_time = std::min(settings.accumulation_time, 1 / settings.rate);
  require(settings.max_loss >= 0 && settings.max_loss <= 1, "max_loss must be between 0 and 1");
  require(std::isfinite(settings.noise) && settings.noise >= 0, "noise must be finite and not negative");
  require(std::abs(settings.start.value_or(0)) < kMaxTime, "start must be within 9e9 s of 0");
  require(std::isfinite(settings.rotation), "rotation must be finite");
  return settings;
}

stencil::Point on_grid(const Settings& settings) {
  const auto [sin, cos] = sin_cos_degrees(settings.rotation);
  const auto [east, north, up] = settings.position;
  return {east * cos - north * sin, east * sin + north * cos, up};
}

[[noreturn]] void refuse_time(double time, const char* because, double other) {
  char text[200];
  std::snprintf(text, sizeof(text), "the wind is given at %.12g s, but %s %.12g s", time, because, other);
  throw OrderError(text);
}

// Sets a flag for its own lifetime.
class ScopedFlag {
 public:
  explicit ScopedFlag(bool& flag) : flag_(flag) { flag_ = true; }
  ~ScopedFlag() { flag_ = false; }
  ScopedFlag(const ScopedFlag&) = delete;
  ScopedFlag& operator=(const ScopedFlag&) = delete;

 private:
  bool& flag_;
};

}  // namespace

Recorder::Recorder(const stencil::Domain& domain, const Weighting& weighting, const Scan& scan,
                   const Settings& settings)
    : settings_(checked(settings)),
      timetable_(scan, settings_.rate, settings_.accumulation_time),
      sampler_(domain, on_grid(settings_), settings_.rotation, weighting, settings_.ranges,
               scan.elevations()),
      ray_count_(scan.duration > 0 ? timetable_.count(scan.duration) : std::numeric_limits<Index>::max()),
      fingerprint_(digest(domain, weighting, scan, settings_)) {
  require(ray_count_ > 0, "the scan is shorter than one ray");
  clock_.start = settings.start.value_or(kNaN<double>);
}

template <class T>
void Recorder::step(double time, double step, const stencil::Wind<T>& wind, const Execution& execution) {
  require_no_step();
  const ScopedFlag stepping(stepping_);
  for (int c = 0; c < 3; ++c) sampler_.domain().check(c, wind[c].shape);
  require(std::abs(time) < kMaxTime, "time must be within 9e9 s of 0");
  require(step >= 0 && step < kMaxTime, "the time step must be finite and not negative");
  Clock clock = clock_;
  if (std::isnan(clock.next)) {
    if (std::isnan(clock.start)) clock.start = time;
    if (time > clock.start + 1e-6)
      refuse_time(time, "that is the first, and the scan starts at", clock.start);
    clock.last = clock.next = std::min(time, clock.start);
  }
  // A model may keep its time in float32.
  if (std::abs(time - clock.next) > 1e-6 + std::min(2.4e-7 * std::abs(time), 0.25 * clock.step))
    refuse_time(time, "the last call's time and step lead to", clock.next);
  const double following = step > 0 ? std::max(time + step, clock.next) : clock.next;
  const StepTimes times{clock.last - clock.start, clock.next - clock.start, following - clock.start};
  const TimeTolerance tolerance{1e-9 / settings_.rate, clock.start};

  const Index row = 2 * gates(), held = std::ssize(sums_) / row;
  const Index begun = times.next > 0 ? std::min(timetable_.count(times.next) + 1, ray_count_) : 0;
  const Index stop = std::max(begun, first_ + held), count = stop - complete_;
  require(static_cast<double>(stop - first_) * gates() <= kMostValues,
          "more than 1e8 values would wait to be collected: collect the rays, or take a shorter step");

  // The state changes only after the loop, whose poll may stop the step, save the state or discard rays.
  std::vector<double> added(count * row);
  const Index samples = std::ssize(sampler_.gates().distances());
  const Index block = ceil_div(1 << 10, samples);  // few rays, since a sweep samples each many times
  const Execution limited = execution.limited(count, ceil_div(1 << 12, samples));
  std::vector<BeamSampler::Scratch> scratches(count > 0 ? limited.threads : 0, sampler_.scratch());
  parallel_for(ceil_div(count, block), limited, [&](Index task, int worker) {
    BeamSampler::Scratch& scratch = scratches[worker];
    std::vector<Segment> segments;
    for (Index i = task * block; i < std::min(count, (task + 1) * block); ++i) {
      timetable_.ray(complete_ + i, segments);
      sampler_.add(wind, segments, times, tolerance, scratch, &added[i * row], &added[i * row + gates()]);
    }
  });
  Index complete = complete_;
  for (std::vector<Segment> segments; complete < stop; ++complete) {
    // As in a stored simulation, a ray takes 1 / rate even if it accumulates for less.
    const double end = timetable_.ray(complete, segments).time + 0.5 / settings_.rate;
    if (end > times.current + tolerance.at(times.current)) break;
  }

  sums_.resize((stop - first_) * row);
  auto sum = sums_.begin() + (complete_ - first_) * row;
  for (const double value : added) *sum++ += value;
  complete_ = complete;
  clock_ = {clock.start, clock.next, following, step > 0 ? step : clock.step};
}

template void Recorder::step(double, double, const stencil::Wind<float>&, const Execution&);
template void Recorder::step(double, double, const stencil::Wind<double>&, const Execution&);

void Recorder::require_no_step() const {
  if (stepping_)
    throw OrderError(
        "a step is under way: a signal handler may save or collect, but must leave step and restore to the "
        "main loop");
}

void Recorder::require_ready(Index count) const {
  if (count > ready())
    throw OrderError(std::to_string(count) + " rays are asked for, but only " + std::to_string(ready()) +
                     " are ready");
}

void Recorder::parts(View<double, 2> parts) const {
  require(parts.shape[1] == part_size(), "parts must have 2 * gates + 1 values for each ray");
  require_ready(parts.shape[0]);
  auto sum = sums_.begin();
  for (Index ray = 0; ray < parts.shape[0]; ++ray) {
    for (Index i = 0; i < 2 * gates(); ++i) parts(ray, i) = *sum++;
    parts(ray, 2 * gates()) = sampler_.domain().own_cells();
  }
}

// The noise is a hash of the ray and the gate, so it needs no state and is the same on every rank.
double Recorder::noise(Index ray, Index gate) const {
  std::uint64_t key = mix(0, settings_.seed);
  for (const double place : settings_.position) key = mix(key, std::bit_cast<std::uint64_t>(place + 0.0));
  key = mix(mix(key, ray), gate);
  const auto uniform = [key](int which) {
    return static_cast<double>((mix(key, which) >> 11) + 1) * 0x1p-53;
  };
  return settings_.noise * std::sqrt(-2 * std::log(uniform(0))) * std::cos(2 * std::numbers::pi * uniform(1));
}

void Recorder::peek(std::optional<View<const double, 2>> summed, std::span<Ray> rays,
                    View<double, 2> velocity) const {
  const Index count = std::ssize(rays), row = 2 * gates();
  require(velocity.shape == std::array{count, gates()}, "the velocity must have each gate of each ray");
  require(!summed || summed->shape == std::array{count, part_size()},
          "parts must have 2 * gates + 1 values for each ray");
  require_ready(count);
  const stencil::Domain& domain = sampler_.domain();
  for (Index i = 0; i < count; ++i) {
    if ((summed ? (*summed)(i, row) : domain.own_cells()) != domain.all_cells())
      throw OrderError("the parts do not cover the grid exactly once: sum those of all subdomains first");
  }

  std::vector<Segment> segments;
  for (Index i = 0; i < count; ++i) {
    Ray& ray = rays[i] = timetable_.ray(first_ + i, segments);
    ray.time += clock_.start;
    ray.azimuth -= 360 * std::floor(ray.azimuth / 360);
    if (ray.azimuth >= 360) ray.azimuth = 0;
    const auto part = [&](Index j) { return summed ? (*summed)(i, j) : sums_[i * row + j]; };
    for (Index gate = 0; gate < gates(); ++gate) {
      // The weights of a gate that lost nothing sum to 1 only up to rounding.
      const double factor = renormalisation(1 - part(gates() + gate), settings_.max_loss + 1e-8);
      velocity(i, gate) = part(gate) * factor + (settings_.noise > 0 ? noise(ray.number, gate) : 0);
    }
  }
}

Index Recorder::discard(Index stop) {
  const Index count = std::clamp(stop, first_, complete_) - first_;
  sums_.erase(sums_.begin(), sums_.begin() + count * 2 * gates());
  first_ += count;
  return count;
}

Index Recorder::state_size() const { return kHeaderSize + std::ssize(sums_); }

void Recorder::save(View<double, 1> state, bool standalone) const {
  require(state.size() == state_size(), "the array for the state does not have the state's size");
  const stencil::Domain& domain = sampler_.domain();
  const double header[kHeaderSize] = {0,           kStateFormat, fingerprint_, clock_.start,   clock_.last,
                                      clock_.next, clock_.step,  1.0 * first_, 1.0 * complete_};
  for (Index i = 0; i < kHeaderSize; ++i) state(i) = standalone || domain.holds_origin() ? header[i] : 0;
  state(kCells) = domain.own_cells();
  Index i = kHeaderSize;
  for (const double sum : sums_) state(i++) = sum;
}

void Recorder::restore(View<const double, 1> state, bool standalone) {
  require_no_step();
  if (!std::isnan(clock_.next)) throw OrderError("a state can be restored only before the first step");
  const stencil::Domain& domain = sampler_.domain();
  require(state.size() <= kFormat || !(state(kFormat) > kStateFormat && state(kFormat) <= kLastStateFormat),
          "the state was saved in a later format; update lidarcore");
  require(state.size() >= kHeaderSize && state(kFormat) == kStateFormat &&
              state(kCells) == (standalone ? domain.own_cells() : domain.all_cells()),
          "this is not the sum of the states that all subdomains of this grid saved");
  require(state(kFingerprint) == fingerprint_ && (!settings_.start || state(kStart) == *settings_.start),
          "the state is of a lidar with another grid, instrument, scan or start");
  const Clock clock{state(kStart), state(kLast), state(kNext), state(kStep)};
  const double first = state(kFirst), complete = state(kComplete);
  const Index row = 2 * gates(), values = state.size() - kHeaderSize, held = values / row;
  bool valid = values % row == 0 && first >= 0 && complete >= first && complete <= first + held &&
               first < 1e15 && first == std::floor(first) && complete == std::floor(complete);
  if (std::isnan(clock.next)) {
    valid = valid && values == 0 && first == 0 && !std::isinf(clock.start);
  } else {
    valid = valid && std::abs(clock.start) < kMaxTime && clock.last <= clock.next && clock.last > -kMaxTime &&
            clock.next < 2 * kMaxTime && clock.step >= 0;
    const double elapsed = clock.next - clock.start;
    valid = valid && first + held == (elapsed > 0 ? std::min(timetable_.count(elapsed) + 1, ray_count_) : 0);
  }
  require(valid, "the state is cut short or damaged");

  std::deque<double> sums(values);
  for (Index i = 0; i < values && (standalone || domain.holds_origin()); ++i)
    sums[i] = state(kHeaderSize + i);
  sums_.swap(sums);
  clock_ = clock;
  first_ = static_cast<Index>(first);
  complete_ = static_cast<Index>(complete);
}

}  // namespace lidarcore::insitu
