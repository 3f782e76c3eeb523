#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "host/model/problems/kinds.hpp"
#include "host/model/problems/mdp.hpp"
#include "host/model/problems/solution.hpp"
#include "host/model/problems/written.hpp"
#include "lyapsim/problem.hpp"
#include "lyapsim/result.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim {

// The most coordinates of a problem that is not tabular, whose solution takes dense algebra.
inline constexpr int kLargestDense = 2000;
inline constexpr std::size_t kMostDenseNumbers = 200'000'000;  // in all its features or data

// Q-learning, or TD(λ) if there are features and no state has a choice.
struct DecisionProblem {
  Mdp mdp;
  Solution solution;
  std::optional<Matrix> features;  // a row for each pair
  double lambda = 0;
};

struct Regression {
  Matrix x;
  std::vector<double> y;
  Loss loss = Loss::squared;
  std::vector<std::string> labels;

  [[nodiscard]] const LossInfo& loss_info() const { return *info_of(kind_with(loss)).loss; }
};

// f_n(θ) = A_k θ − b_k + Gaussian noise, for k drawn independently or by a chain.
struct LinearSystem {
  std::vector<Matrix> A;  // one for each k, or one for all
  Matrix b;               // a row for each k
  Matrix law;             // of k: one row, or a row for each k before
  std::optional<Matrix> noise_covariance;
};

using Model = std::variant<DecisionProblem, Regression, LinearSystem, WrittenProblem>;

// What a reader has to say about a model.
struct Remarks {
  std::vector<std::string> notes;  // how it was read
  std::vector<std::string> warnings;
};

struct Problem::Definition {
  std::string name;
  Remarks remarks;
  Model model;
  // A checkpoint file of format 1 holds states in the user's coordinates, so its run goes on in those.
  bool may_whiten = true;
  // Nor does a file before format 4 hold the states of TrackingSnr or CountingLstd.
  bool may_track_or_count = true;
  equations::Arrays arrays;  // that equations read
  // How a published example starts and is sampled, unless the user says otherwise.
  std::vector<double> initial_theta;
  std::optional<Sampling> sampling;
  int batch = 1;                             // the samples of which a step's f is the mean
  std::vector<std::filesystem::path> files;  // that it was read from in this process
  std::map<std::string, double> varied;      // what tells it from the other problems of a study
  std::vector<Refusal> refused;              // the first problem of a sweep has those that could not be made

  [[nodiscard]] const DecisionProblem* decision() const { return std::get_if<DecisionProblem>(&model); }
  [[nodiscard]] const WrittenProblem* written() const { return std::get_if<WrittenProblem>(&model); }
  [[nodiscard]] ProblemKind kind() const;
  [[nodiscard]] const KindInfo& info() const {
    return written() != nullptr && written()->affine ? affine_equations() : info_of(kind());
  }
  [[nodiscard]] int dimension() const;
  // It is a linear system whose A_n never changes.
  [[nodiscard]] bool has_fixed_matrix() const {
    const auto* system = std::get_if<LinearSystem>(&model);
    return system != nullptr && system->A.size() == 1;
  }
  // For a problem that has them: a row for each pair, or for each observation.
  [[nodiscard]] const Matrix& features() const {
    return decision() != nullptr ? decision()->features.value() : std::get<Regression>(model).x;
  }
  // The covariance of the Gaussian noise that is added to each sample, or null.
  [[nodiscard]] const Matrix* gaussian_noise() const;
  // Of θ's coordinates.
  [[nodiscard]] std::vector<std::string> labels() const;
  // Between θ for the maximised reward, with which all work is done, and the user's own terms.
  void flip_if_cost(std::vector<double>& theta) const;
};

// These check what no reader can vouch for, and throw InputError. `source` is what messages call the model.
DecisionProblem decision_problem(Mdp mdp, std::optional<Matrix> features = std::nullopt, double lambda = 0);
Regression checked(Regression regression, const std::string& source);
LinearSystem checked(LinearSystem system, const std::string& source, Remarks& remarks);

}  // namespace lyapsim
