#include "host/equations/syntax.hpp"

#include <algorithm>

#include "host/base/text/wording.hpp"
#include "host/equations/tokens.hpp"

namespace lyapsim::equations {
namespace {

using Kind = Expression::Kind;

constexpr int kMostNesting = 50;
constexpr int kMostDepth = 250;
constexpr std::size_t kMostLoops = 4;

// By descent, with Python's precedence.
class Parser {
 public:
  explicit Parser(const Source& source) : source_(source), tokens_(tokens_of(source)) {}

  std::vector<Statement> statements() {
    std::vector<Statement> all;
    std::vector<std::size_t> loops;  // that have not ended, among the statements
    for (; at_ < tokens_.size(); ++at_) {
      while (!loops.empty() && column_of(next().place) <= column_of(all[loops.back()].place)) loops.pop_back();
      for (const std::size_t loop : loops) ++all[loop].repeated;
      const bool is_loop = next().word == "for" && tokens_[at_ + 1].kind == Token::Kind::name;
      if (is_loop) loops.push_back(all.size());
      if (loops.size() > kMostLoops)
        fail(fmt::format("This is past the limit of {} loops within each other.", kMostLoops));
      all.push_back(is_loop ? loop() : statement());
      if (next().kind == Token::Kind::end_of_line) continue;
      if (next().word == "if") fail("There are no branches. Write where(condition, a, b).");
      fail(sees({","}) ? "A line ends before this comma. Write decimals with a point, as in 0.5."
                       : "An operator is missing before this. Write a product with *, and one assignment on a line.");
    }
    return all;
  }

 private:
  using Signs = std::initializer_list<std::string_view>;
  using Level = Expression (Parser::*)();

  [[nodiscard]] const Token& next() const { return tokens_[at_]; }
  [[nodiscard]] bool sees(Signs signs) const {
    return next().kind == Token::Kind::sign && std::ranges::find(signs, next().word) != signs.end();
  }
  bool takes(std::string_view sign) { return sees({sign}) && ++at_ > 0; }
  [[noreturn]] void fail(const std::string& cause) const { refuse_at(source_, next().place, cause); }

  [[nodiscard]] Expression joined(Kind kind, const Token& token, std::vector<Expression> operands) const {
    Expression e{kind, token.place, token.word, 0, std::move(operands)};
    for (const Expression& operand : e.operands) e.depth = std::max(e.depth, operand.depth + 1);
    if (e.depth > kMostDepth) {
      refuse_at(source_, token.place,
                fmt::format("This chain of operations is past the limit of {}. Split it over lines.", kMostDepth));
    }
    return e;
  }
  template <class... Operands>
  [[nodiscard]] Expression operation(const Token& sign, Operands... operands) const {
    std::vector<Expression> all;
    (all.push_back(std::move(operands)), ...);
    return joined(Kind::operation, sign, std::move(all));
  }

  // Of the first word on a line. The byte A0 ends a space that does not break.
  [[nodiscard]] std::size_t column_of(Place place) const {
    const std::string_view before = std::string_view(source_.text).substr(0, place);
    const std::string_view line = before.substr(before.rfind('\n') + 1);
    return std::ranges::count(line, ' ') + 8 * std::ranges::count(line, '\t') + std::ranges::count(line, '\xA0');
  }

  Statement loop() {
    Statement s{.place = tokens_[at_++].place};
    s.target = atom();
    if (s.target.kind == Kind::name && next().word == "in") ++at_, s.value = atom();
    if (!s.value.calls("range") || !takes(":")) fail("A loop begins as in: for k in range(10):");
    if (next().kind != Token::Kind::end_of_line || at_ + 1 == tokens_.size() ||
        column_of(tokens_[at_ + 1].place) <= column_of(s.place))
      fail("Put what a loop repeats on the lines below it, and indent them.");
    return s;
  }

  Statement statement() {
    const Token& first = next();
    for (const char* word : {"if", "else", "for", "while", "def", "import", "from", "return"}) {
      if (first.word == word && tokens_[at_ + 1].word != "=")
        fail(
            "There are no branches, functions or imports, and the only loop is for k in range(K). Write assignments, "
            "and where(condition, a, b) for a choice.");
    }
    Statement s{first.kind == Token::Kind::name ? subscripted() : Expression{}};
    const bool is_entry = s.target.kind == Kind::subscript && s.target.operands.front().kind == Kind::name;
    if (s.target.kind != Kind::name && !is_entry)
      refuse_at(source_, first.place, "A line must begin with a name or name[i], as in x = 1.");
    if (!sees({"=", "+=", "-=", "*=", "/="})) fail("An assignment needs =, +=, -=, *= or /= here.");
    s.operation = next().word.substr(0, next().word.size() - 1);
    s.place = tokens_[at_++].place;
    s.value = expression();
    return s;
  }

  Expression nested(Level level) {
    if (++nesting_ > kMostNesting)
      fail(fmt::format("This is nested deeper than the limit of {}. Give its parts names.", kMostNesting));
    Expression e = (this->*level)();
    --nesting_;
    return e;
  }

  Expression from_left(Signs signs, Level level) {
    Expression left = (this->*level)();
    while (sees(signs)) {
      const Token& sign = tokens_[at_++];
      left = operation(sign, std::move(left), (this->*level)());
    }
    return left;
  }

  Expression expression() { return from_left({"or"}, &Parser::conjunction); }
  Expression conjunction() { return from_left({"and"}, &Parser::negation); }

  Expression negation() {
    const Token& sign = next();
    return takes("not") ? operation(sign, nested(&Parser::negation)) : comparison();
  }

  Expression comparison() {
    std::vector<Expression> operands;
    operands.push_back(sum());
    Token signs{Token::Kind::sign, next().place};
    while (sees({"<", "<=", ">", ">=", "==", "!="})) {
      signs.word += (signs.word.empty() ? "" : " ") + tokens_[at_++].word;
      operands.push_back(sum());
    }
    return operands.size() == 1 ? std::move(operands[0]) : joined(Kind::comparison, signs, std::move(operands));
  }

  Expression sum() { return from_left({"+", "-"}, &Parser::product); }
  Expression product() { return from_left({"*", "/", "//", "%", "@"}, &Parser::signed_power); }

  Expression signed_power() {
    const Token& first = next();
    if (takes("+")) return nested(&Parser::signed_power);
    if (takes("-")) return operation(first, nested(&Parser::signed_power));
    Expression base = subscripted();
    const Token& sign = next();
    return takes("^") ? operation(sign, std::move(base), nested(&Parser::signed_power)) : base;
  }

  Expression subscripted() {
    Expression e = atom();
    while (sees({"["})) {
      const Token& bracket = tokens_[at_++];
      std::vector<Expression> operands;
      operands.push_back(std::move(e));
      add_list(&Parser::index, "]", operands);
      if (operands.size() == 1) refuse_at(source_, bracket.place, "These brackets are empty. Give an index.");
      e = joined(Kind::subscript, bracket, std::move(operands));
    }
    return e;
  }

  Expression index() {
    std::vector<Expression> ends;
    ends.push_back(sees({":"}) ? Expression{} : expression());
    const Token& colon = next();
    if (!takes(":")) return std::move(ends[0]);
    ends.push_back(sees({",", "]", ":"}) ? Expression{} : expression());
    if (sees({":"})) fail("A slice has two ends, and no step.");
    return joined(Kind::slice, colon, std::move(ends));
  }

  void add_list(Level level, std::string_view closing, std::vector<Expression>& items) {
    while (!takes(closing)) {
      const Token& name = next();
      const bool is_keyword =
          closing == ")" && (name.word == "axis" || name.word == "row") && tokens_[at_ + 1].word == "=";
      if (is_keyword) at_ += 2;
      items.push_back(nested(level));
      if (is_keyword) items.back() = joined(Kind::keyword, name, {items.back()});
      if (sees({"="}))
        fail("Arguments but for axis and row go by position, so leave the name out. To compare, write ==.");
      if (!sees({closing}) && !takes(",")) fail("A comma, an operator or a closing bracket is missing before this.");
    }
  }

  Expression atom() {
    const Token& token = next();
    if (takes("(")) {
      Expression inner = nested(&Parser::expression);
      if (sees({","})) fail("Write a vector as vector(a, b), and a shape as zeros(rows, columns).");
      if (!takes(")")) fail("An operator or a closing bracket is missing before this.");
      return inner;
    }
    if (sees({"["})) fail("Write a vector as vector(a, b), or read one with array(\"name\").");
    if (token.kind == Token::Kind::sign || token.kind == Token::Kind::end_of_line)
      fail("A number, a name or a bracket is missing here.");
    ++at_;
    if (token.kind == Token::Kind::number) return {Kind::number, token.place, "", token.number};
    if (token.kind == Token::Kind::text) return {Kind::text, token.place, token.word};
    if (!takes("(")) return {Kind::name, token.place, token.word};
    std::vector<Expression> arguments;
    add_list(&Parser::expression, ")", arguments);
    return joined(Kind::call, token, std::move(arguments));
  }

  const Source& source_;
  std::vector<Token> tokens_;
  std::size_t at_ = 0;
  int nesting_ = 0;
};

}  // namespace

void refuse_length(const std::string& name) {
  refuse("{} is longer than the limit of {} bytes. Move its data to a file, and read that with array(\"name\").", name,
         figure(kMostBytes));
}

Script::Script(Source own) : source(std::move(own)) {
  if (source.text.size() > kMostBytes) refuse_length(source.name);
  statements = Parser(source).statements();
  if (statements.empty()) refuse("{} has no equations. Write assignments, one on each line.", source.name);
}

}  // namespace lyapsim::equations
