// Rays written as text: a line of time and angles, then a numbered line for each gate.
#pragma once

#include <string_view>
#include <vector>

#include "base/threads.hpp"
#include "base/view.hpp"

namespace lidarcore::text {

// The line `hours azimuth elevation [pitch roll]`, and the unbroken run of gates 0, 1, ... that follows it.
struct Ray {
  double hours, azimuth, elevation, pitch, roll;
  Index first;  // where its gates begin in Gates
  Index gates;
  Index broken;  // 1 if a line that could not be read ended the run
};

// The lines `index velocity intensity backscatter [width]` of all rays, end to end.
struct Gates {
  double* velocity;
  float* intensity;
  float* backscatter;
  float* width;  // written only if Parsed::has_width
};

struct Parsed {
  std::vector<Ray> rays;
  Index gates = 0;
  Index stray_lines = 0;  // neither blank nor part of a ray
  Index end = 0;          // where the parser stopped
  bool has_width = false;
};

// The number of elements that each array of Gates must hold.
Index most_gates(std::string_view text);

// Reads up to the end, or up to a line that holds `stop`. Any bytes are safe, as long as the text is followed
// by a NUL, as that of a std::string or of Python's bytes is: the inner loops then need no bounds checks.
Parsed parse_rays(std::string_view text, std::string_view stop, const Gates& out, const Execution& execution);

}  // namespace lidarcore::text
