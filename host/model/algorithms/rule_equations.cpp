#include "host/model/algorithms/rule_equations.hpp"

#include "host/model/algorithms/fitted.hpp"

namespace lyapsim {
namespace {

constexpr std::string_view kParameters = R"(
gain = parameter(0)
offset = parameter(0)
exponent = parameter(0)
zeta = parameter(0)
mu = parameter(0)
momentum = parameter(0)
burn_in = parameter(0)
prior = parameter(0)
forgetting = parameter(0)
alpha = gain / (n + offset)^exponent
step = state(zeros(d))
)";

std::string_view step_of(const FittedAlgorithm& algorithm, bool takes_differences) {
  const Dynamics& rule = algorithm.running();
  if (rule.inverts_mean()) {
    return R"(S = state(-prior * diag(array("scales")))
              S += jacobian(theta)
              step = -alpha * n * solve(S, f(theta)))";
  }
  if (rule.inverts_estimate()) {
    return R"(A = state(-eye(d))
              A += (jacobian(theta) - A) / (n + 1)^forgetting
              step = -alpha * solve(A, f(theta)))";
  }
  if (rule.estimated_momentum() && rule.row_scaled()) {
    return R"(S = state(zeros(d, d))
              S += jacobian(theta)
              step += zeta * where(diag(S) != 0, -1 / diag(S), 0) * (S @ step + alpha * n * f(theta)))";
  }
  if (rule.estimated_momentum()) {
    return R"(S = state(zeros(d, d))
              S += jacobian(theta)
              step += zeta * (S @ step / n + alpha * f(theta)))";
  }
  if (rule.sample_momentum() && takes_differences)
    return "step = mu * step + zeta * ((1 + alpha) * f(theta) - f(theta - step))";
  if (rule.sample_momentum()) return "step = mu * step + zeta * (jacobian(theta) @ step + alpha * f(theta))";
  return {};
}

}  // namespace

const Rule& written_rule() {
  static const Rule kRule{.name = "written",
                          .cost = Cost::constant,
                          .single_fault = "written equations run in double precision alone",
                          .dynamics = {.momentum = Dynamics::Momentum::other}};
  return kRule;
}

RuleText text_of(const FittedAlgorithm& algorithm, const std::vector<double>& scales, bool takes_differences) {
  const Parameters& p = algorithm.parameters;
  const Dynamics& rule = algorithm.running();
  const std::size_t d = scales.size();
  RuleText own{
      std::string(kParameters),
      {{"gain", p.gain},
       {"offset", p.offset},
       {"exponent", p.exponent},
       {"zeta", p.zeta},
       {"mu", p.mu},
       {"momentum", p.momentum},
       {"burn_in", p.burn_in},
       {"prior", p.prior},
       {"forgetting", rule.forgetting_exponent}},
      {{"scales", {{d}, scales}}, {"G", {{d, d}, algorithm.gain_matrix}}, {"M", {{d, d}, algorithm.momentum_matrix}}}};
  own.text += step_of(algorithm, takes_differences);
  if (own.text.size() == kParameters.size()) {
    // The matrices are stored column by column.
    own.text +=
        algorithm.gain_matrix.empty() ? "step = alpha * zeta * f(theta)" : R"(step = alpha * (f(theta) @ array("G")))";
    if (rule.given_momentum())
      own.text += algorithm.momentum_matrix.empty() ? " + momentum * step" : R"( + step @ array("M"))";
  }
  own.text += "\ntheta += step\n";
  if (rule.averaged) {
    own.text += R"(estimate = state(theta)
                   estimate += (theta - estimate) * where(n > burn_in, 1 / (n - burn_in), 1))";
  }
  return own;
}

}  // namespace lyapsim
