// Field, matrices and kernels against shift-and-add arithmetic.
#include "codec/kernel.h"

#include <algorithm>

#include "codec/field.h"
#include "codec/simd/kernel_gfni.h"
#include "codec/simd/kernel_xor.h"
#include "codec/simd/row_group.h"
#include "tests/codec/simd/emulated_gfni.h"
#include "tests/codec/stripe.h"

namespace octo::codec {
namespace {

using Bytes = std::vector<uint8_t>;

constexpr size_t kLengths[] = {0, 1, 15, 17, 33, 63, 64, 65, 255, 257, 1031};
constexpr size_t kMargin = 64;

Matrix RandomMatrix(int rows, int columns, int values, Random& random) {
  Matrix matrix(rows, columns);
  for (int r = 0; r < rows; ++r) {
    for (int c = 0; c < columns; ++c) matrix.at(r, c) = random.Below(values);
  }
  return matrix;
}

// Gives each buffer an alignment of its own, and watches the bytes around it.
template <typename Apply>
void ExpectProduct(const Matrix& matrix, size_t length, Random& random,
                   Apply apply) {
  std::vector<Bytes> buffers(matrix.columns() + matrix.rows());
  std::vector<uint8_t*> starts;
  for (Bytes& buffer : buffers) {
    buffer = random.Bytes(length + 2 * kMargin);
    starts.push_back(&buffer[random.Below(kMargin)]);
  }
  std::vector<Bytes> expected = buffers;
  for (int r = 0; r < matrix.rows(); ++r) {
    const int b = matrix.columns() + r;
    uint8_t* output = expected[b].data() + (starts[b] - buffers[b].data());
    std::fill_n(output, length, 0);
    for (int c = 0; c < matrix.columns(); ++c) {
      const uint8_t factor = matrix.at(r, c);
      const uint8_t* input = starts[c];
      for (size_t i = 0; i < length; ++i) {
        output[i] ^= SlowMultiply(factor, input[i]);
      }
    }
  }
  apply(starts.data(), starts.data() + matrix.columns());
  EXPECT_TRUE(buffers == expected)
      << matrix.rows() << " x " << matrix.columns() << ", length " << length;
}

// Changes the last row of `subset`, so that its rows add up to ones in about
// `ones` of four columns and to zeros in the rest.
void PlantSum(Matrix& matrix, ChunkSet subset, int ones, Random& random) {
  const std::vector<int> rows = ListChunks(subset);
  for (int c = 0; c < matrix.columns(); ++c) {
    uint8_t sum = static_cast<int>(random.Below(4)) < ones ? 1 : 0;
    for (const int r : rows) sum ^= matrix.at(r, c);
    matrix.at(rows.back(), c) ^= sum;
  }
}

// apply(matrix, inputs, outputs, length) must be right for every kind of pass.
template <typename Apply>
void ExpectAllProducts(Apply apply) {
  Random random(2);
  const auto expect = [&](const Matrix& matrix, size_t length) {
    ExpectProduct(matrix, length, random,
                  [&](auto in, auto out) { apply(matrix, in, out, length); });
  };
  for (int rows = 1; rows <= 9; ++rows) {
    for (const int columns : {0, 1, 2, 5, 20}) {
      for (const size_t length : kLengths) {
        expect(RandomMatrix(rows, columns, 256, random), length);
      }
    }
  }
  for (int rows = 1; rows <= 6; ++rows) {
    for (ChunkSet subset = 1; subset <= FirstChunks(rows); ++subset) {
      for (const int ones : {0, 2, 4}) {
        Matrix matrix = RandomMatrix(rows, 1 + random.Below(22), 256, random);
        const int unused = random.Below(2 * matrix.columns());
        for (int r = 0; r < rows && unused < matrix.columns(); ++r) {
          matrix.at(r, unused) = 0;
        }
        PlantSum(matrix, subset, ones, random);
        expect(matrix, 97);
      }
    }
  }
  // Rows that are all zeros, before some that are not.
  Matrix late(8, 3);
  late.at(7, 1) = 9;
  expect(late, 97);
  // Several blocks of several passes.
  expect(Matrix::Cauchy(3, 9), 33'001);
}

TEST(FieldTest, AgreesWithShiftAndAdd) {
  for (int a = 0; a < 256; ++a) {
    for (int b = 0; b < 256; ++b) {
      ASSERT_EQ(GfMultiply(a, b), SlowMultiply(a, b));
    }
    if (a != 0) {
      ASSERT_EQ(SlowMultiply(a, GfInverse(a)), 1);
    }
    uint8_t power = 1;
    for (int exponent = 0; exponent < 300; ++exponent) {
      ASSERT_EQ(GfPower(a, exponent), power);
      power = SlowMultiply(power, a);
    }
  }
}

class EachKernelTest : public testing::TestWithParam<Kernel> {
 protected:
  void SetUp() override {
    if (std::ranges::count(SupportedKernels(), GetParam()) == 0) {
      GTEST_SKIP() << "this CPU cannot run " << KernelName(GetParam());
    }
  }
};

void ExpectMultiplyAdd(decltype(GfMultiplyAdd)* routine) {
  Random random(1);
  for (int factor = 0; factor < 256; ++factor) {
    for (const size_t length : kLengths) {
      const Bytes source = random.Bytes(length + 3);
      Bytes target = random.Bytes(length + kMargin);
      Bytes expected = target;
      for (size_t i = 0; i < length; ++i) {
        expected[1 + i] ^= SlowMultiply(factor, source[3 + i]);
      }
      routine(factor, source.data() + 3, target.data() + 1, length);
      ASSERT_EQ(target, expected) << factor << ", length " << length;
    }
  }
}

TEST(FieldTest, MultiplyAddIsRightForEveryFactor) {
  ExpectMultiplyAdd(GfMultiplyAdd);
  ExpectMultiplyAdd(field_internal::PortableMultiplyAdd);
}

TEST_P(EachKernelTest, DotProductIsRightAtOddLengthsAndAlignments) {
  ExpectAllProducts([](const Matrix& matrix, auto in, auto out, size_t length) {
    DotProduct(matrix, GetParam()).Apply(in, out, length);
  });
}

TEST_P(EachKernelTest, ZerosAndOnesSaveMultiplications) {
  Random random(6);
  Matrix matrix = RandomMatrix(4, 20, 256, random);
  EXPECT_EQ(DotProduct(matrix, GetParam()).multiplications(), 4 * 20);
  for (int r = 0; r < 4; ++r) matrix.at(r, 7) = 0;
  EXPECT_EQ(DotProduct(matrix, GetParam()).multiplications(), 4 * 19);
  PlantSum(matrix, 0b1011, 4, random);
  EXPECT_EQ(DotProduct(matrix, GetParam()).multiplications(), 3 * 20);
}

INSTANTIATE_TEST_SUITE_P(Kernels, EachKernelTest,
                         testing::Values(Kernel::kIsal, Kernel::kGfni,
                                         Kernel::kAvx2, Kernel::kAvx2Gfni),
                         [](const auto& test) {
                           std::string name = KernelName(test.param);
                           std::ranges::replace(name, '-', '_');
                           return name;
                         });

#if defined(__x86_64__)
TEST(KernelTest, GfniBitMatricesMultiply) {
  for (int factor = 0; factor < 256; ++factor) {
    for (int byte = 0; byte < 256; ++byte) {
      ASSERT_EQ(AffineByte(gfni::BitMatrix(factor), byte),
                SlowMultiply(factor, byte));
    }
  }
}

TEST(KernelTest, Avx2GfniIsRightWithTheInstructionEmulated) {
  if (std::ranges::count(SupportedKernels(), Kernel::kAvx2) == 0) {
    GTEST_SKIP() << "this CPU has no AVX2";
  }
  ExpectAllProducts([](const Matrix& matrix, auto in, auto out, size_t length) {
    for (const simd::RowGroup& group :
         simd::RowGroup::Split(matrix, EmulatedAvx2GfniKernel())) {
      group.Apply(in, out, length);
    }
  });
}
#endif

TEST(KernelTest, BinaryMatricesTakeXorAlone) {
  Random random(3);
  for (const size_t length : kLengths) {
    const Matrix matrix = RandomMatrix(5, 7, 2, random);
    const DotProduct product(matrix);
    EXPECT_TRUE(product.xor_only());
    ExpectProduct(matrix, length, random,
                  [&](auto in, auto out) { product.Apply(in, out, length); });
    ExpectProduct(Matrix::Cauchy(1, 3), length, random, [&](auto in, auto out) {
      PortableXorBuffers(in, {0, 1, 2}, out[0], length);
    });
  }
  EXPECT_FALSE(DotProduct(Matrix::Cauchy(2, 2)).xor_only());
}

TEST(MatrixTest, InvertsExactlyThoseOfFullRank) {
  Random random(4);
  int singular = 0;
  for (int size = 1; size < 100; ++size) {
    const Matrix matrix = RandomMatrix(size, size, size % 2 ? 2 : 256, random);
    const std::optional<Matrix> inverse = matrix.Inverse();
    ASSERT_EQ(inverse.has_value(), matrix.Rank() == size);
    if (inverse) {
      EXPECT_TRUE(*inverse * matrix == Matrix::Identity(size));
    } else {
      ++singular;
    }
  }
  EXPECT_GT(singular, 10);
  EXPECT_LT(singular, 50);
  EXPECT_FALSE(Matrix::Cauchy(2, 3).Inverse());
}

TEST(MatrixTest, FindsRankAndDeterminedColumns) {
  Random random(5);
  const Matrix product =
      RandomMatrix(90, 7, 256, random) * RandomMatrix(7, 70, 256, random);
  EXPECT_EQ(product.Rank(), 7);

  // x0 + x1 + x2 and x0 + x1 give away x2 alone.
  Matrix sums = Matrix::Cauchy(1, 3).SelectRows({0, 0});
  sums.at(1, 2) = 0;
  EXPECT_EQ(sums.DeterminedColumns(), std::vector<int>{2});
}

}  // namespace
}  // namespace octo::codec
