#include "client/cli/codes/code_plot.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace octo::cli {
namespace {

constexpr int kWidth = 980;
constexpr int kHeight = 470;
constexpr double kTop = 44;
constexpr double kBottom = 410;
constexpr double kLineHeight = 13;
constexpr double kLetterWidth = 6.6;

// Distinct to colour-blind readers too.
constexpr std::array kColours = {"#0072b2", "#d55e00", "#009e73", "#aa4499",
                                 "#b8860b", "#333333", "#3399cc", "#882255"};

// Maps values to pixels.
struct Axis {
  double low;
  double high;
  double from;
  double to;

  double At(double value) const {
    return from + (value - low) / (high - low) * (to - from);
  }
};

struct Label {
  double x;
  double y;
  std::string text;
  const char* colour;
};

// Codes that differ in alpha alone, by ascending alpha.
struct Series {
  std::vector<const CodeReport*> codes;
  const char* colour;
};

std::map<std::string, Series> GroupSeries(
    const std::vector<CodeReport>& reports) {
  std::map<std::string, Series> series;
  for (const CodeReport& report : reports) {
    std::string name = report.spec.ToString();
    if (report.spec.alpha() > 1) name.erase(name.rfind('-'));
    const Series fresh{{}, kColours[series.size() % kColours.size()]};
    std::vector<const CodeReport*>& codes =
        series.emplace(name, fresh).first->second.codes;
    codes.push_back(&report);
    std::stable_sort(codes.begin(), codes.end(), [](auto* a, auto* b) {
      return a->spec.alpha() < b->spec.alpha();
    });
  }
  return series;
}

// The smallest of 0.1, 0.2, 0.5, 1, 2, ... that gives at most `most` steps.
double TickStep(double range, int most) {
  for (double decade = 0.1;; decade *= 10) {
    for (const int factor : {1, 2, 5}) {
      if (range <= most * factor * decade) return factor * decade;
    }
  }
}

// One chart. The repair cost runs upwards.
class Panel {
 public:
  Panel(Axis x, double most_cost, absl::string_view title, std::string& svg)
      : x_(x), y_{0, most_cost * 1.08, kBottom, kTop}, svg_(svg) {
    const double step = TickStep(y_.high, 8);
    for (int i = 0; i * step <= y_.high; ++i) {
      Line(x_.from, y_.At(i * step), x_.to, y_.At(i * step),
           i == 0 ? "#555" : "#e4e4e4");
      Text(x_.from - 8, y_.At(i * step) + 4, "end", absl::StrCat(i * step));
    }
    Text((x_.from + x_.to) / 2, kBottom + 42, "middle", title);
  }

  void Tick(double value, absl::string_view text) {
    Line(x_.At(value), kBottom, x_.At(value), kBottom + 5, "#555");
    Text(x_.At(value), kBottom + 19, "middle", text);
  }

  void Point(double x, double cost, const char* colour) {
    absl::StrAppendFormat(
        &svg_, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3.5\" fill=\"%s\"/>\n",
        x_.At(x), y_.At(cost), colour);
  }

  void Connect(double x1, double cost1, double x2, double cost2,
               const char* colour) {
    Line(x_.At(x1), y_.At(cost1), x_.At(x2), y_.At(cost2), colour);
  }

  void Name(double x, double cost, std::string text, const char* colour) {
    labels_.push_back({x_.At(x), y_.At(cost), std::move(text), colour});
  }

  // Draws the labels from the top down, and moves each one below any earlier
  // label that it would cover.
  void DrawNames() {
    std::stable_sort(labels_.begin(), labels_.end(),
                     [](const Label& a, const Label& b) { return a.y < b.y; });
    const auto right = [](const Label& label) {
      return label.x + kLetterWidth * static_cast<double>(label.text.size());
    };
    for (auto label = labels_.begin(); label != labels_.end(); ++label) {
      const double point_y = label->y;
      for (auto above = labels_.begin(); above != label; ++above) {
        if (label->x >= right(*above) || above->x >= right(*label)) continue;
        label->y = std::max(label->y, above->y + kLineHeight);
      }
      Line(label->x, point_y, label->x + 12, label->y, label->colour);
      Text(label->x + 14, label->y + 4, "start", label->text, label->colour);
    }
  }

 private:
  void Line(double x1, double y1, double x2, double y2, const char* colour) {
    absl::StrAppendFormat(&svg_,
                          "<line x1=\"%.1f\" y1=\"%.1f\" x2=\"%.1f\" "
                          "y2=\"%.1f\" stroke=\"%s\"/>\n",
                          x1, y1, x2, y2, colour);
  }

  // Names of codes and numbers need no escaping.
  void Text(double x, double y, const char* anchor, absl::string_view text,
            const char* colour = "#222") {
    absl::StrAppendFormat(&svg_,
                          "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\" "
                          "fill=\"%s\">%s</text>\n",
                          x, y, anchor, colour, text);
  }

  Axis x_;
  Axis y_;
  std::string& svg_;
  std::vector<Label> labels_;
};

}  // namespace

std::string PlotRepairCosts(const std::vector<CodeReport>& reports) {
  double most_cost = 0;
  double most_overhead = 0;
  int most_alpha = 2;
  for (const CodeReport& report : reports) {
    most_cost = std::max(most_cost, report.analysis.any.mean);
    most_overhead = std::max(most_overhead, report.analysis.overhead);
    most_alpha = std::max(most_alpha, report.spec.alpha());
  }
  std::string svg = absl::StrFormat(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%1$d\" "
      "height=\"%2$d\" viewBox=\"0 0 %1$d %2$d\" font-family=\"sans-serif\" "
      "font-size=\"12\">\n<rect width=\"%1$d\" height=\"%2$d\" "
      "fill=\"white\"/>\n<text x=\"24\" y=\"24\" font-size=\"15\">Chunks read "
      "to repair any one chunk (lower is better)</text>\n",
      kWidth, kHeight);

  Panel by_alpha({-0.3, std::log2(most_alpha) + 0.3, 50, 410}, most_cost,
                 "sub-chunks per chunk (&#945;)", svg);
  for (int alpha = 1; alpha <= most_alpha; alpha *= 2) {
    by_alpha.Tick(std::log2(alpha), absl::StrCat(alpha));
  }
  const double step = TickStep(most_overhead - 1, 7);
  const Axis overheads{1, most_overhead + step / 4, 540, 870};
  Panel by_overhead(overheads, most_cost, "bytes stored per byte", svg);
  for (int i = 0; 1 + i * step <= overheads.high; ++i) {
    by_overhead.Tick(1 + i * step, absl::StrCat(1 + i * step));
  }

  for (const auto& [name, series] : GroupSeries(reports)) {
    double last_x = 0;
    double last_cost = 0;
    for (const CodeReport* code : series.codes) {
      const double x = std::log2(code->spec.alpha());
      const double cost = code->analysis.any.mean;
      if (code != series.codes.front()) {
        by_alpha.Connect(last_x, last_cost, x, cost, series.colour);
      }
      by_alpha.Point(x, cost, series.colour);
      by_overhead.Point(code->analysis.overhead, cost, series.colour);
      by_overhead.Name(code->analysis.overhead, cost, code->spec.ToString(),
                       series.colour);
      last_x = x;
      last_cost = cost;
    }
    by_alpha.Name(last_x, last_cost, name, series.colour);
  }
  by_alpha.DrawNames();
  by_overhead.DrawNames();
  return svg + "</svg>\n";
}

}  // namespace octo::cli
