#pragma once

#include "kernels/core/teams/team.hpp"
#include "kernels/spaces/setup.hpp"

namespace lyapsim::concepts {

// A space is a kind of problem on a team. It gives the update rules f_n(θ) and A_n in types that keep their structure,
// and the containers that accumulate A_n. Its constructor, like theirs, takes any state from the arena.
template <class S>
concept Space = Team<typename S::Team> &&
    requires(const S space, const typename S::Model model, Arena<typename S::Team> arena,
             const Setup<typename S::Team::Scalar> setup, const Sample<typename S::Team> sample,
             const Vector<typename S::Team> x, const typename S::Team::Scalar number, const typename S::Sum sum,
             const typename S::ScaledSum scaled, const typename S::Inverse inverse,
             const typename S::Linearisation at) {
  // The model holds the problem's constant tables, where the team can read them.
  int{model.dimension};
  S(model, arena);
  // Whether θ is a table of Q; and how many slots after it a step may read.
  bool{S::kTabular};
  int{S::padding(model)};
  // Whether a sample's Gaussian noise enters f_n.
  bool{S::kReadsNoise};

  // f_n(x) and A_n, once for each sample; and then f_n at any other point.
  { space.linearise(sample, x) } -> Is<typename S::Linearisation>;
  x += space.evaluate(sample, x);
  x += number * at.f;
  x += at.A * x;

  // S = A_1 + … + A_n; and the same with a diagonal that scales its rows.
  {typename S::Sum(model, arena)};
  sum.add(at.A);
  x += sum * x;
  {typename S::ScaledSum(model, setup, arena)};
  scaled.add(at.A);
  x += scaled.scaling() * (scaled * x);

  // A weighted sum that can be solved for the latest f. It counts the samples that it leaves out.
  {typename S::Inverse(model, arena)};
  inverse.start(number);
  inverse.add(at.A);
  inverse.blend(at.A, number);
  inverse.guarded();
};

}  // namespace lyapsim::concepts

namespace lyapsim {

// The space that reads this model, on one thread.
template <class Model>
using SoloSpace = typename Model::template Space<SoloTeam<typename Model::Number>>;

}  // namespace lyapsim
