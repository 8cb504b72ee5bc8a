[[gnu::always_inline]] inline Vec<double> root(Vec<double> x) {
  for (int lane = 0; lane < kLanes<double>; ++lane) x[lane] = __builtin_sqrt(x[lane]);
  return x;
}

// The cells that a track may cross, a vector of steps at a time. A miss gets a chord of 0 and so adds
// nothing: hits and misses alternate too irregularly for a branch.
inline Index find_chords(const Track& track, const Chords& chords) {
  using Doubles = Vec<double>;
  using Integers = Vec<std::int32_t, kLanes<double>>;
  const auto within = [](Doubles value, double high) {
    value = value > 0 ? value : 0;
    return value < high ? value : high;
  };
  const Track t = track;  // a copy, which the stores cannot alias
  const Chords out = chords;
  Doubles lanes{};
  for (int lane = 0; lane < kLanes<double>; ++lane) lanes[lane] = lane;
  Index count = 0;
  for (Index across = 0; across < t.width; ++across) {
    for (Index first = t.first_step; first < t.stop_step; first += kLanes<double>) {
      const Doubles step = lanes + static_cast<double>(first), ahead = t.step_start + step * t.spacing;
      const Doubles wanted = floor_lanes(t.edge + step * t.slope) + static_cast<double>(across + 1);
      const Doubles side = within(wanted, t.last_side), aside = t.side_start + side * t.spacing;
      const Doubles miss = aside * t.forward - ahead * t.sideways;
      const Doubles middle = ahead * t.forward + aside * t.sideways;
      Doubles half = t.radius * t.radius - miss * miss;
      half = half > 0 ? half : 0;
      half = root(side == wanted ? half : 0);
      const Doubles entry = (middle - half) * t.scale + t.shift, exit = (middle + half) * t.scale + t.shift;
      const Index at = count + first - t.first_step;
      store(out.length + at, 2 * half);
      store(out.cell + at, __builtin_convertvector(step * t.step_stride + side * t.side_stride, Integers));
      if (t.gates > 0) {
        store(out.first + at, __builtin_convertvector(within(entry, t.gates), Integers));
        store(out.stop + at, __builtin_convertvector(within(exit, t.gates), Integers));
      } else {
        store(out.entry + at, entry);
        store(out.exit + at, exit);
      }
    }
    count += t.stop_step - t.first_step;
  }
  return count;
}

// The sums are laid out so that a chord adds to its cell with three vectors of four, and one of two.
inline void add_chords(const Chords& chords, Index count, const GateSums* running, double rx, double ry,
                       double variance, CellSums* cells, Heading* headings) {
  using Four = Vec<double, 4>;
  const Four outer{rx * rx, rx * ry, ry * ry, 1}, spread = outer * variance;
  const Four by_chord{rx, ry, 1, 0}, once{0, 0, 0, 1};
  const Vec<double, 2> response{rx, ry};
  const Chords in = chords;
  for (Index index = 0; index < count; ++index) {
    const Four gates =
        load<double, 4>(running[in.stop[index]].values) - load<double, 4>(running[in.first[index]].values);
    const double chord = in.length[index], weight = chord * gates[3];
    CellSums& cell = cells[in.cell[index]];
    double* heading = headings[in.cell[index]].values;
    store(cell.matrix, load<double, 4>(cell.matrix) + weight * outer);
    store(cell.spread, load<double, 4>(cell.spread) + weight * chord * spread);
    store(cell.right, load<double, 4>(cell.right) + gates * (chord * by_chord + once));
    store(heading, load<double, 2>(heading) + weight * response);
  }
}

// In degrees, to 2e-6: the arc cosine over sqrt(1 - x) is smooth enough for a short polynomial.
inline Vec<double> angle_of(Vec<double> cosine) {
  const Vec<double> x = cosine < 0 ? -cosine : cosine;
  Vec<double> series = 0.0066700901 - 0.0012624911 * x;
  series = ((series * x - 0.0170881256) * x + 0.0308918810) * x - 0.0501743046;
  series = ((series * x + 0.0889789874) * x - 0.2145988016) * x + 1.5707963050;
  const Vec<double> angle = root(1 - x) * series * (1 / kRadiansPerDegree);
  return cosine < 0 ? 180 - angle : angle;
}

// The cosine of the crossing angle between two lidars' mean beams. It is that of the pair nearest a right
// angle, preferring pairs within the limits. It is NaN if there is no pair.
inline Vec<double> crossing_cosine(const Heading* headings, Index stride, const Fit& fit) {
  Vec<double> best = splat(kNaN<double>), best_rank = splat(3.0);
  for (Index first = 0; first < fit.lidars; ++first) {
    for (Index second = first + 1; second < fit.lidars; ++second) {
      const double *a = headings[first * stride].values, *b = headings[second * stride].values;
      const auto a0 = load(a), a1 = load(a + kLanes<double>), b0 = load(b), b1 = load(b + kLanes<double>);
      const auto ax = every_other<0>(a0, a1), ay = every_other<1>(a0, a1);
      const auto bx = every_other<0>(b0, b1), by = every_other<1>(b0, b1);
      Vec<double> cosine = (ax * bx + ay * by) / root((ax * ax + ay * ay) * (bx * bx + by * by));
      cosine = cosine > 1 ? 1 : cosine;
      cosine = cosine < -1 ? -1 : cosine;
      Vec<double> rank = cosine < 0 ? -cosine : cosine;
      rank = (cosine < fit.least) | (cosine > fit.greatest) ? rank + 1 : rank;
      best = rank < best_rank ? cosine : best;
      best_rank = rank < best_rank ? rank : best_rank;
    }
  }
  return best;
}

// Solves kBlock cells, one in each lane. `stride` leads from one lidar's headings to the next one's.
inline void solve_block(const CellSums* cells, const Heading* headings, Index stride, const Fit& fit,
                        Block& block) {
  using Doubles = Vec<double>;
  const Doubles gap = splat(kNaN<double>);
  for (Index at = 0; at < kBlock; at += kLanes<double>) {
    Doubles xx{}, xy{}, yy{}, weight{}, nxx{}, nxy{}, nyy{}, right_x{}, right_y{}, squares{}, count{};
    for (int lane = 0; lane < kLanes<double>; ++lane) {
      const CellSums& cell = cells[at + lane];
      xx[lane] = cell.matrix[0], xy[lane] = cell.matrix[1], yy[lane] = cell.matrix[2];
      nxx[lane] = cell.spread[0], nxy[lane] = cell.spread[1], nyy[lane] = cell.spread[2];
      right_x[lane] = cell.right[0], right_y[lane] = cell.right[1], squares[lane] = cell.right[2];
      weight[lane] = cell.matrix[3], count[lane] = cell.right[3];
    }
    const Doubles cosine = crossing_cosine(headings + at, stride, fit), determinant = xx * yy - xy * xy;
    const auto solvable =
        (cosine >= fit.least) & (cosine <= fit.greatest) & (determinant > 1e-12 * (xx + yy) * (xx + yy));
    const Doubles inverse = 1 / (solvable ? determinant : gap);
    const Doubles a = yy * inverse, b = -xy * inverse, c = xx * inverse;
    const Doubles u = a * right_x + b * right_y, v = b * right_x + c * right_y;

    // The covariance is M^-1 N M^-1, with the spread as N.
    const Doubles p = a * nxx + b * nxy, q = a * nxy + b * nyy, r = b * nxx + c * nxy, s = b * nxy + c * nyy;
    Doubles variance = splat(1.0);
    if (!fit.noise_is_known) {  // the expected cost is the noise variance times (sum of g - tr M^-1 N)
      const Doubles cost = squares - u * right_x - v * right_y, freedom = weight - p - s;
      variance = (count > 2) & (freedom > 1e-9 * weight) ? (cost > 0 ? cost : 0) / freedom : gap;
    }
    store(block.u + at, u);
    store(block.v + at, v);
    store(block.u_uncertainty + at, root(variance * (p * a + q * b)));
    store(block.v_uncertainty + at, root(variance * (r * b + s * c)));
    store(block.covariance + at, variance * (p * b + q * c));
    store(block.angle + at, angle_of(cosine));
    store(block.count + at, count < 2e9 ? count : 2e9);
  }
}
