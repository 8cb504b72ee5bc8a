#pragma once

#include "base/error.hpp"

namespace lidarcore::insitu {

// A call that would be right at another moment.
struct OrderError : InputError {
  using InputError::InputError;
};

}  // namespace lidarcore::insitu
