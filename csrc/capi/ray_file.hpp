// Rays in a file, with the names and attributes of lidarcore/_forms/conventions.
#pragma once

#include "capi/handles.hpp"
#include "capi/record_file.hpp"
#include "simulation/insitu/recorder.hpp"

namespace lidarcore::capi {

class RayFile {
 public:
  // `origin` is the model's time 0 in seconds since 1970.
  RayFile(const insitu::Recorder& lidar, const lidarcore_weighting& weighting, const insitu::Scan& scan,
          double origin);

  void write(const std::string& path, const insitu::Recorder& lidar, std::span<const lidarcore_ray> rays,
             View<const double, 2> velocity) const;

 private:
  RecordFile file_;
  double origin_;
  bool is_sequence_;
};

}  // namespace lidarcore::capi
