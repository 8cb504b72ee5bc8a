// G(y, mu, chi) of Brugger (2014), eq. 3.14: the von Karman structure function over 2 sigma^2, as a Gaussian
// pulse and a rectangular gate see it.
#pragma once

#include "base/threads.hpp"
#include "base/view.hpp"

namespace lidarcore {

// By quadrature. `angle` lies between the lag and the beam, in degrees.
double structure_integral(double y, double mu, double chi, double angle = 0);

struct StructureArguments {
  View<const double, 1> y, mu, chi, angle;
};

// `result` has one row for G, or four for G and its derivatives by y, mu and chi. The integral stands in
// wherever the table does not reach.
void filtered_structure(const StructureArguments& arguments, bool use_table, View<double, 2> result,
                        const Execution& execution);

}  // namespace lidarcore
