#pragma once

#include "host/model/problems/field_slope.hpp"

namespace lyapsim {

// The root θ* of a written problem's mean field, which the problem may state.
class FieldRoot {
 public:
  // All must outlive it. The program has the problem alone.
  FieldRoot(const equations::Program& program, const WrittenProblem& problem, FieldSampler& sampler,
            SampledField& field);

  // Roughly, along with the batch length that the states need there. It warns if there are several.
  bool find(std::vector<std::string>& warnings);

  // Given the slope at that rough root, refines it, or checks the stated one. Throws InputError.
  void settle(FieldSlope& slope);

  // In place of those two, for a problem that has too many dimensions for its matrices: the stated root, or else that
  // of an exact sum, if the search from 0 finds it. Throws InputError if a stated one is wrong.
  std::optional<Eigen::VectorXd> without_matrices();

  bool stated;
  Eigen::VectorXd theta, error;
  double samples = 0;   // behind it
  bool forgets = true;  // the problem's states do

 private:
  bool search(bool from_other_starts, std::vector<std::string>& warnings);
  void refine(const FieldSlope& slope);
  void solve_sum(FieldSlope& slope);
  void check_stated(FieldSlope& slope);
  std::string nearest_root();

  const WrittenProblem& problem_;
  FieldSampler& sampler_;
  SampledField& field_;
};

}  // namespace lyapsim
