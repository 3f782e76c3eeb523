#pragma once

#include <Eigen/Core>
#include <map>

#include "host/theory/written_step/rule_map.hpp"

namespace lyapsim {

// The mean path of a rule's gains, while its other states stand still.
class GainPath {
 public:
  // The vectors have all slots. Throws Unpredictable if the gains do not follow their mean.
  GainPath(RuleMap& map, const std::vector<RuleMap::Part>& gains, const Eigen::VectorXd& first,
           const Eigen::VectorXd& rest);

  // The state with the gains as they are before step n.
  [[nodiscard]] Eigen::VectorXd before(double n, Eigen::VectorXd z) const;

 private:
  std::vector<int> slots_;
  std::map<double, Eigen::VectorXd> path_;  // by the steps done
};

}  // namespace lyapsim
